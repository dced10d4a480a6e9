"""Where and when to build EV charging stations, wind and PV on a distribution grid.

The names here, in `evsite.agents` and in `evsite.analysis` are public. All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evsite.analysis.results.contents import Result, load_results
    from evsite.calibrating import calibrate
    from evsite.inputs.case import Case
    from evsite.inputs.errors import InputError
    from evsite.inputs.readers.case_file import load_case
    from evsite.inspection import inspect
    from evsite.pipeline import check, plan, run, scenarios, simulate
    from evsite.reports import report
    from evsite.starting import init
    from evsite.studying import study
    from evsite.sweeping import sweep

__all__ = [
    "Case",
    "InputError",
    "Result",
    "calibrate",
    "check",
    "init",
    "inspect",
    "load_case",
    "load_results",
    "plan",
    "report",
    "run",
    "scenarios",
    "simulate",
    "study",
    "sweep",
]

# Each name is imported when first used, so that `evsite --help` answers at once.
_MODULES = {
    "analysis.results.contents": ("Result", "load_results"),
    "calibrating": ("calibrate",),
    "inputs.case": ("Case",),
    "inputs.errors": ("InputError",),
    "inputs.readers.case_file": ("load_case",),
    "inspection": ("inspect",),
    "pipeline": ("check", "plan", "run", "scenarios", "simulate"),
    "reports": ("report",),
    "starting": ("init",),
    "studying": ("study",),
    "sweeping": ("sweep",),
}


def __getattr__(name: str) -> Any:
    if name in ("agents", "analysis"):
        return import_module(f"evsite.{name}")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"evsite.{module}"), name)
    raise AttributeError(f"module 'evsite' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
