"""Finding the rules that a case names."""

import importlib
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from evsite.agents.choice import ChoiceRule, Logit, Nearest
from evsite.agents.timing import ChargingRule, Reserve
from evsite.inputs.case import Case
from evsite.inputs.errors import InputError, Problems, suggest
from evsite.inputs.rule_files import rule_file

Rule = TypeVar("Rule", ChoiceRule, ChargingRule)


@dataclass(frozen=True)
class Rules:
    choice: type[ChoiceRule]
    charging: type[ChargingRule]


def find_rules(case: Case, within: str = "") -> Rules:
    """`within` comes before a key in a message."""
    problems = Problems()
    with problems.collect():
        known: dict[str, type[ChoiceRule]] = {"logit": Logit, "nearest": Nearest}
        choice = _find(case, f"{within}choice.model", case.choice.model, known, "choose")
    with problems.collect():
        timing: dict[str, type[ChargingRule]] = {"reserve": Reserve}
        key, name = f"{within}fleet.charging_rule", case.fleet.charging_rule
        charging = _find(case, key, name, timing, "target_soc")
    problems.raise_any()
    return Rules(choice, charging)


def _find(case: Case, key: str, name: str, known: dict[str, type[Rule]], method: str) -> type[Rule]:
    if name in known:
        return known[name]
    place = f"{case.path}: {key}"
    module_name, _, class_name = name.partition(":")
    if not (module_name and class_name):
        hint = suggest(name, known) or f"; use {', '.join(known)} or module:Class"
        raise InputError(f"{place}: '{name}' is not a rule{hint}")
    rule = case.rule_classes.get(name)
    if rule is None:
        try:
            module = _import(module_name, rule_file(case, name))
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"{place}: cannot import '{module_name}': {cause}") from error
        rule = getattr(module, class_name, None)
        if rule is None:
            hint = suggest(class_name, vars(module))
            raise InputError(f"{place}: '{module_name}' has no class '{class_name}'{hint}")
    base = ChoiceRule if method == "choose" else ChargingRule
    if not (isinstance(rule, type) and issubclass(rule, base)) or rule.__abstractmethods__:
        raise InputError(
            f"{place}: '{name}' must be a subclass of evsite.agents.{base.__name__} "
            f"with a method `{method}`"
        )
    return rule  # type: ignore[return-value]


def _import(name: str, file: Path | None) -> ModuleType:
    return run_source(name, file.read_bytes()) if file else importlib.import_module(name)


@cache
def run_source(name: str, source: bytes) -> ModuleType:
    """By content, so that an edited rule is never mixed up with the one loaded before it."""
    module = ModuleType(f"evsite_rule_{name}")
    sys.modules[module.__name__] = module
    exec(compile(source, f"{name}.py", "exec"), vars(module))
    return module
