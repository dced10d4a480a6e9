"""When a need is served in time, and what it costs its driver."""

from typing import Any

# What the clock's rounding may add to a figure that is exactly at its limit.
ROUNDING_MIN = 1e-9


def is_in_time(wait_min: Any, detour_min: Any, max_wait_min: float, max_detour_min: float) -> Any:
    """Of needs that got a plug: for one or for arrays, also under Numba. No limit is `inf`."""
    return (wait_min <= max_wait_min + ROUNDING_MIN) & (detour_min <= max_detour_min + ROUNDING_MIN)


def costs_by_cause(
    per_h: Any, per_lost_trip: Any, travel_min: Any, wait_min: Any, slow_h: Any, lost: Any
) -> dict[str, Any]:
    """Of single needs, or of their sums."""
    return {
        "travel": per_h * travel_min / 60,
        "waiting": per_h * wait_min / 60,
        "slow_plugs": per_h * slow_h,
        "lost_trips": per_lost_trip * lost,
    }
