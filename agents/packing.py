"""Sending a researcher's rules to a worker, and noticing when they change."""

import dis
import hashlib
import io
import pickle
import random
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from evsite.agents.rules import find_rules, run_source
from evsite.inputs.case import Case
from evsite.inputs.errors import InputError
from evsite.inputs.groups import groups_of
from evsite.inputs.rule_files import rule_file

INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
# What Python keeps on a class that says nothing of its behaviour.
BOOKKEEPING = ("_abc_impl", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__")


def pack_rules(case: Case) -> tuple[bytes, dict[str, str]]:
    """Those that no file beside the case holds: pickled, and with a hash that depends only on
    what each does."""
    named: dict[str, type] = {}
    for group in groups_of(case):
        own, rules = group.case, find_rules(group.case, group.place)
        named |= {own.choice.model: rules.choice, own.fleet.charging_rule: rules.charging}
    classes, hashes = {}, {}
    by_value: set[ModuleType] = set()
    try:
        for name, rule in named.items():
            if ":" in name and not rule_file(case, name):
                walk = _Walk()
                digest = hashlib.sha256(b"\0".join(walk.parts(rule)))
                if (file := _file(rule.__module__)) and not _is_users(rule.__module__):
                    digest.update(Path(file).read_bytes())
                classes[name], hashes[name] = rule, digest.hexdigest()
                by_value |= walk.modules
        return _pickled(classes, by_value), hashes
    except (TypeError, ValueError, RecursionError, pickle.PicklingError) as error:
        names = ", ".join(name for name in named if ":" in name)
        raise InputError(
            f"{case.path}: the rule {names} cannot be sent to a worker: {error}; "
            "make such things in the rule's __init__"
        ) from None


def unpack_rules(case: Case, classes: bytes, seed: int) -> None:
    """In a worker. A job must not depend on those before it, whatever a rule keeps or draws."""
    run_source.cache_clear()
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    case.rule_classes.update(pickle.loads(classes))


def _pickled(classes: Mapping[str, type], modules: set[ModuleType]) -> bytes:
    """With the code of these modules inside, since workers need not have them."""
    already = cloudpickle.list_registry_pickle_by_value()
    modules = {module for module in modules if module.__name__ not in already}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(file := io.BytesIO()).dump(classes)
        return file.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, obj: Any) -> Any:
        """The caches of `functools` would go by name, which a worker cannot look up."""
        if isinstance(obj, cached_property):
            return cached_property, (obj.func,), {"attrname": obj.attrname}
        if type(obj).__name__ == "_lru_cache_wrapper" and _is_users(obj.__module__):
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        return super().reducer_override(obj)


def _cached(function: FunctionType, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _file(module_name: str) -> str | None:
    return getattr(sys.modules.get(module_name), "__file__", None)


def _is_users(module_name: str) -> bool:
    """Written by the user, as against installed."""
    if module_name == "__main__" or module_name not in sys.modules:
        return True
    file = _file(module_name)
    if file is None or not file.endswith(".py") or module_name.partition(".")[0] == "evsite":
        return False
    return not (file.startswith(INSTALLED) or "site-packages" in Path(file).parts)


class _Walk:
    """Through the user's code and all the values that it refers to.

    A pickle will not do for a hash: it holds random ids, line numbers and a notebook's cell names.
    """

    def __init__(self) -> None:
        self.modules: set[ModuleType] = set()
        self._inside: list[int] = []

    def parts(self, value: Any) -> Iterator[bytes]:
        if value is None or type(value) in (bool, int, float, complex, str, bytes, bytearray):
            yield repr(value).encode()
        elif id(value) in self._inside:
            yield b"^%d" % self._inside.index(id(value))
        else:
            self._inside.append(id(value))
            yield b"(" + type(value).__name__.encode()
            for item in self._contents(value):
                yield from self.parts(item)
            yield b")"
            self._inside.pop()

    def _contents(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if type(value) in (set, frozenset):
            return sorted(b"".join(self.parts(item)) for item in value)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, ModuleType):
            if not self._travels(value.__name__):
                return [value.__name__]
            return [item for item in vars(value).items() if not item[0].startswith("__")]
        if isinstance(value, type | FunctionType):
            if not self._travels(value.__module__):
                return [value.__module__, value.__qualname__]
            if isinstance(value, FunctionType):
                return _function_contents(value)
            members = [item for item in vars(value).items() if item[0] not in BOOKKEEPING]
            return [value.__name__, value.__bases__, *sorted(members, key=lambda item: item[0])]
        # What `functools.cache` and `cached_property` wrap.
        for name in ("__wrapped__", "func"):
            if type(value).__module__ == "functools" and hasattr(value, name):
                return [getattr(value, key, None) for key in (name, "args", "keywords")]
        reduced = value.__reduce_ex__(4)
        return [list(item) if isinstance(item, Iterator) else item for item in reduced]

    def _travels(self, module_name: str) -> bool:
        if not _is_users(module_name):
            return False
        if module_name != "__main__" and module_name in sys.modules:
            self.modules.add(sys.modules[module_name])
        return True


def _function_contents(function: FunctionType) -> list[Any]:
    def names(code: CodeType) -> Iterator[str]:
        # Not `co_names`, where an attribute may share the name of a notebook's variable.
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield step.argval
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                yield from names(constant)

    scope = function.__globals__
    used = {name: scope[name] for name in names(function.__code__) if name in scope}
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, used]
