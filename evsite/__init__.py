"""Where and when to build EV charging stations, wind and PV on a distribution grid.

The names here, in `evsite.agents` and in `evsite.analysis` are public. All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evsite.commands.calibrate import calibrate
    from evsite.commands.inspect import inspect
    from evsite.commands.pipeline import check, plan, run, scenarios, simulate
    from evsite.commands.result import Result, load_results, report
    from evsite.experiments.study import study
    from evsite.experiments.sweep.command import sweep
    from evsite.inputs.case import Case
    from evsite.inputs.errors import InputError, WorkerDied
    from evsite.inputs.readers.case_file import load_case
    from evsite.starter.command import init

__all__ = [
    "Case",
    "InputError",
    "Result",
    "WorkerDied",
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
    "commands.calibrate": ("calibrate",),
    "inputs.case": ("Case",),
    "inputs.errors": ("InputError", "WorkerDied"),
    "inputs.readers.case_file": ("load_case",),
    "commands.inspect": ("inspect",),
    "commands.pipeline": ("check", "plan", "run", "scenarios", "simulate"),
    "commands.result": ("Result", "load_results", "report"),
    "starter.command": ("init",),
    "experiments.study": ("study",),
    "experiments.sweep.command": ("sweep",),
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
