"""The report's figures. Each function takes a `Result` and returns a Plotly figure.

Where the result lacks the table that a figure shows, the function raises `InputError`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evsite.analysis.report.figures.drivers import (
        plot_day,
        plot_detours,
        plot_soc,
        plot_station_use,
        plot_waits,
    )
    from evsite.analysis.report.figures.experiments import (
        plot_fleet_costs,
        plot_frontier,
        plot_sweep,
    )
    from evsite.analysis.report.figures.maps import plot_map
    from evsite.analysis.report.figures.planning import (
        plot_comparison,
        plot_costs,
        plot_duration_curve,
        plot_loading,
        plot_rounds,
        plot_voltages,
    )
    from evsite.analysis.report.figures.queues import plot_queues

__all__ = [
    "plot_comparison",
    "plot_costs",
    "plot_day",
    "plot_detours",
    "plot_duration_curve",
    "plot_fleet_costs",
    "plot_frontier",
    "plot_loading",
    "plot_map",
    "plot_queues",
    "plot_rounds",
    "plot_soc",
    "plot_station_use",
    "plot_sweep",
    "plot_voltages",
    "plot_waits",
]

# Imported when first used, so that reading or saving tables does not import Plotly.
_MODULES = ("maps", "queues", "drivers", "planning", "experiments")


def __getattr__(name: str) -> Any:
    if name in __all__:
        modules = (import_module(f"{__name__}.report.figures.{module}") for module in _MODULES)
        return next(getattr(module, name) for module in modules if hasattr(module, name))
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
