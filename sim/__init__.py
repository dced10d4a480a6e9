"""The fleet on its clock, and the stations where it queues. Only `FleetModel` is public."""

from importlib import import_module
from typing import Any

__all__ = ["FleetModel"]


def __getattr__(name: str) -> Any:
    """It reads a case's files and gives a `Result`, so it lives with the commands."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("evsite.commands.fleet_model"), name)


def __dir__() -> list[str]:
    return __all__
