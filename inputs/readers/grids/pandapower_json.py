"""The tables of a pandapower file, read as plain JSON.

pandapower's own loader imports the modules that a file names. This one imports nothing.
"""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from evsite.inputs.errors import InputError, Problems
from evsite.inputs.readers.files.text import parse_json


def is_pandapower(text: str) -> bool:
    return text.lstrip().startswith("{") and bool(re.search(r'pandapowerNet|"ext_grid\\?"', text))


@dataclass(frozen=True)
class Element:
    """One row of a table. Asking for a figure that it lacks raises `InputError`."""

    file: Path
    table: str
    index: str
    values: Mapping[str, object]

    @property
    def name(self) -> str:
        return f"{self.table} {self.index}"

    def refuse(self, cause: str) -> InputError:
        return InputError(f"{self.file}: {self.name}: {cause}")

    def has(self, column: str) -> bool:
        value = self.values.get(column)
        return value is not None and value == value

    def number(
        self, column: str, default: float | None = None, low: float = -1e9, high: float = 1e9
    ) -> float:
        if not self.has(column):
            if default is None:
                raise self.refuse(f"{column} is missing")
            return default
        value = self.values[column]
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.refuse(f"{column} is {str(value)[:40]!r}, not a number")
        if not low <= value <= high:
            raise self.refuse(f"{column} is {str(value)[:40]}; it must be from {low:g} to {high:g}")
        return float(value)

    def positive(self, column: str, default: float | None = None) -> float:
        return self.number(column, default, low=1e-6)

    def power(self, p_column: str, q_column: str) -> complex:
        return complex(self.number(p_column), self.number(q_column, 0))

    def flag(self, column: str, default: bool = False) -> bool:
        if not self.has(column):
            return default
        if self.values[column] not in (True, False):
            raise self.refuse(f"{column} is {str(self.values[column])[:40]!r}, not true or false")
        return bool(self.values[column])

    def label(self, column: str) -> str:
        """The index of another element."""
        return f"{self.number(column, low=-1e15, high=1e15):.15g}"


class Net:
    """A file's tables, each a list of elements, and its plain settings."""

    def __init__(self, file: Path, text: str) -> None:
        self.file = file
        content = _decoded(file, "", text)
        if isinstance(content, dict) and "_object" in content:
            content = _decoded(file, "_object: ", content["_object"])
        if not isinstance(content, dict) or "bus" not in content:
            raise InputError(f"{file}: has no table of buses, so it is not a pandapower grid")
        self.settings = Element(
            file, "grid", "settings", {k: _plain(v) for k, v in content.items()}
        )
        self.tables: dict[str, list[Element]] = {}
        problems = Problems()
        for name, entry in content.items():
            if name.startswith(("res_", "_")) or not isinstance(entry, dict):
                continue
            if "orient" in entry or entry.get("_class") == "DataFrame":
                with problems.collect():
                    self.tables[name] = self._elements(name, entry)
        problems.raise_any()
        for name in ("bus", "line", "load", "ext_grid", "trafo", "switch"):
            if name in content and name not in self.tables:
                raise InputError(
                    f"{file}: {name}: is not a table as pandapower 2 or later saves one; load the "
                    "grid there and save it again with to_json"
                )

    def __getitem__(self, table: str) -> list[Element]:
        return self.tables.get(table, [])

    def _elements(self, name: str, entry: dict[str, Any]) -> list[Element]:
        frame = _decoded(self.file, f"{name}: ", entry.get("_object"))
        try:
            if entry.get("orient", "split") == "split":
                columns = list(map(str, frame["columns"]))
                rows = [
                    (index, dict(zip(columns, values, strict=True)))
                    for index, values in zip(frame["index"], frame["data"], strict=True)
                ]
            else:
                indices: Any = next(iter(frame.values()), {})
                rows = [(at, {key: cells[at] for key, cells in frame.items()}) for at in indices]
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            raise InputError(f"{self.file}: {name}: its rows and columns do not match") from None
        elements = {str(at): Element(self.file, name, str(at), values) for at, values in rows}
        if len(elements) < len(rows):
            raise InputError(f"{self.file}: {name}: two rows have the same index")
        return list(elements.values())


def point_of(bus: Element) -> tuple[float, float]:
    """From GeoJSON in pandapower 3, or x and y before it; NaN where there is no point."""
    geo: Any = bus.values.get("geo")
    try:
        if isinstance(geo, str):
            geo = json.loads(geo)
        pair: Any = geo["coordinates"] if isinstance(geo, dict) else [*map(bus.values.get, "xy")]
        point = float(pair[0]), float(pair[1])
    except (KeyError, OverflowError, RecursionError, TypeError, ValueError):
        return math.nan, math.nan
    return point if all(abs(part) < 1e10 for part in point) else (math.nan, math.nan)


def _plain(value: object) -> object:
    """A NumPy scalar is saved wrapped, with its figure as text."""
    if isinstance(value, dict) and value.get("_module") == "numpy":
        try:
            return float(value["_object"])
        except (KeyError, OverflowError, TypeError, ValueError):
            return value
    return value


def _decoded(file: Path, place: str, content: object) -> Any:
    return parse_json(content, file, place) if isinstance(content, str) else content
