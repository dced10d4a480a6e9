"""`compare`: the plans, costs, service and grid figures of several results, as one result."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from evsite.analysis.results.contents import Contents
from evsite.analysis.results.schemas import SCHEMAS
from evsite.commands.record import versions
from evsite.commands.result import Result
from evsite.experiments.comparison.cases import differing_keys, keys_that_test
from evsite.experiments.comparison.entries import Entry, Given, open_entries
from evsite.experiments.comparison.figures import Row, figures_of, plan_of, service_of
from evsite.experiments.comparison.ranking import rank, warnings
from evsite.inputs.errors import InputError, listing
from evsite.inputs.types.plan import kinds_in

PLAN_COLUMNS = ["run", "period", "bus", "asset", "units", "mw"]


def compare(*results: Given | Iterable[Given]) -> Result:
    """Set results of `run`, `check`, `plan` or `simulate` side by side.

    Each is a folder or a `Result`. Give them as several arguments, or as one list.
    """
    entries = open_entries([one for given in results for one in _unpacked(given)])
    rows = [_figures(entry) for entry in entries]
    finding = rank(entries, rows)
    cases = {entry.name: entry.settings for entry in entries if entry.settings}
    keys, testing = differing_keys(list(cases.values())), keys_that_test(list(cases.values()))
    values = {key: {name: case.text(key) for name, case in cases.items()} for key in keys}
    of_map, map_tables = _map(entries, rows)
    summary = {
        "command": "compare",
        "title": listing(dict.fromkeys(row["title"] for row in rows), 3),
        "finding": finding,
        "best": [row["run"] for row in rows if row["rank"] == 1],
        "warnings": list(warnings(entries, rows, keys, testing)),
        "differences": values,
        "runs": rows,
        **of_map,
        "versions": versions(),
    }
    differences = [
        {"key": key, "run": name, "value": value, "changes_the_test": key in testing}
        for key in keys
        for name, value in values[key].items()
    ]
    tables = {
        "runs": _table("runs", rows),
        "service": _table("service", [row for entry in entries for row in service_of(entry)]),
        "plans": _plans(entries),
        "differences": _table("differences", differences),
    }
    return Result(summary, tables | map_tables)


def _unpacked(given: Given | Iterable[Given]) -> Iterable[Given]:
    return given if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _figures(entry: Entry) -> Row:
    try:
        return figures_of(entry)
    except (LookupError, TypeError, ValueError) as error:
        cause = f"is damaged, or not from evsite: {type(error).__name__}: {error}"
        raise InputError(f"{entry.folder or entry.name}: {cause}") from error


def _plans(entries: Sequence[Entry]) -> pd.DataFrame:
    plans = [plan for plan in map(plan_of, entries) if plan is not None and len(plan)]
    table = pd.concat(plans, ignore_index=True) if plans else pd.DataFrame(columns=PLAN_COLUMNS)
    return table.assign(kind=kinds_in(table)) if "kind" in table else table


def _table(name: str, rows: Sequence[Row]) -> pd.DataFrame:
    """As objects, since a seed does not fit in a float."""
    return pd.DataFrame(rows, columns=list(SCHEMAS[name].columns), dtype=object)


def _map(
    entries: Sequence[Entry], rows: Sequence[Row]
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The grid that most plans are on. The others are set against the best, or else the first."""
    by_grid: dict[object, list[Entry]] = {}
    for entry, _ in sorted(zip(entries, rows, strict=True), key=lambda pair: pair[1]["rank"] != 1):
        if {"plan", "buses", "lines"} <= set(entry.result.tables):
            by_grid.setdefault(_topology(entry.result), []).append(entry)
    mapped = max(by_grid.values(), key=len, default=[])
    if len(mapped) < 2:
        return {"mapped": []}, {}
    first = mapped[0].result
    tables = {
        "buses": first.buses.drop_duplicates("bus")[["bus", "x", "y", "is_substation"]],
        "lines": first.lines.query("period == 1")[["line", "from_bus", "to_bus"]],
    }
    tables |= {
        name: first.tables[name] for name in ("roads", "lateral_lines") if name in first.tables
    }
    names = [entry.name for entry in mapped]
    return {"mapped": names, "geographic": first.summary.get("geographic", False)}, tables


def _topology(result: Contents) -> object:
    ends = zip(result.lines["from_bus"], result.lines["to_bus"], strict=True)
    return frozenset(result.buses["bus"]), frozenset(map(frozenset, ends))
