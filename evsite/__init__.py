"""Where and when to build EV charging stations, wind and PV on a distribution grid.

The names here, in `evsite.agents` and in `evsite.analysis` are public. All else may change.
"""

from lazy_loader import attach_stub

# The names stand in __init__.pyi. Each is imported when first used, so `--help` answers at once.
__getattr__, __dir__, _names = attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("agents", "analysis")]
