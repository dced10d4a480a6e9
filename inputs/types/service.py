"""When a need is served in time."""

from typing import Any

# What the clock's rounding may add to a figure that is exactly at its limit.
ROUNDING_MIN = 1e-9


def is_in_time(wait_min: Any, detour_min: Any, max_wait_min: float, max_detour_min: float) -> Any:
    """Of needs that got a plug: for one or for arrays, also under Numba. No limit is `inf`."""
    return (wait_min <= max_wait_min + ROUNDING_MIN) & (detour_min <= max_detour_min + ROUNDING_MIN)
