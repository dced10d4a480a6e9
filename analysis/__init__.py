"""The report's figures. Each function takes a `Result` and returns a Plotly figure.

Where the result lacks the table that a figure shows, the function raises `InputError`.
"""

from lazy_loader import attach_stub

# The names stand in __init__.pyi. Each is imported when first used, so tables need no Plotly.
__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
