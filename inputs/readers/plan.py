"""A plan, from a file or a table."""

import tempfile
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from evsite.inputs.case import Case
from evsite.inputs.csv_writer import write_csv
from evsite.inputs.errors import InputError, Problems, suggest
from evsite.inputs.limits import MAX_PLUGS_PER_SITE, MAX_UNITS
from evsite.inputs.readers.files.tables import Table, read_table
from evsite.inputs.schema.base import Source
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.plan import PLAN_COLUMNS, REINFORCING, asset_kinds, kinds_in, with_kinds
from evsite.inputs.types.topology import trees

PlanSource: TypeAlias = str | Path | Source | pd.DataFrame


def read_plan(plan: PlanSource, case: Case, grid: Grid) -> pd.DataFrame:
    """A plan from a file or a table. It may build at any bus, and past the case's limits."""
    if isinstance(plan, pd.DataFrame):
        with tempfile.TemporaryDirectory(prefix="evsite-") as folder:
            write_csv(plan, file := Path(folder, "plan.csv"))
            try:
                return read_plan(file, case, grid)
            except InputError as error:
                problems = (text.replace(str(file), "the plan") for text in error.problems)
                raise InputError(*problems) from None
    if not isinstance(plan, Source):
        plan = Source(file=Path(plan, "plan.parquet") if Path(plan).is_dir() else Path(plan))
    return _read_plan_file(plan, case, grid)


def _read_plan_file(source: Source, case: Case, grid: Grid) -> pd.DataFrame:
    table, kinds = read_table(source, PLAN_COLUMNS), asset_kinds(case)
    assets = list(kinds)
    known = {asset.lower(): asset for asset in assets}
    problems = Problems()
    with problems.collect():
        periods = table.numbers("period", low=1, high=case.horizon.periods, whole=True)
    with problems.collect():
        units = table.numbers("units", low=0, high=MAX_UNITS, whole=True)
    with problems.collect():
        buses, names = table.labels("bus"), table.labels("asset")
        for row, (bus, name) in enumerate(zip(buses, names, strict=True)):
            if bus not in grid.index:
                problems.add(f"{table.where(row)}: {grid.why_no_bus(bus)}")
            if name.lower() not in known:
                hint = suggest(name, assets) or f"; it has {', '.join(assets)}"
                problems.add(f"{table.where(row)}: the case has no asset '{name}'{hint}")
    problems.raise_any()
    names = [known[name.lower()] for name in names]
    plan = pd.DataFrame(dict(zip(PLAN_COLUMNS, (periods, buses, names, units), strict=True)))
    plan = plan.astype({"period": int, "bus": object, "asset": object, "units": int})
    plan = with_kinds(plan, case)
    if "kind" in plan:  # elsewhere, a column of that name is the user's own
        _check_kinds(table, plan, problems)
        _check_reinforcement(table, plan, grid, problems)
    plugs = plan[kinds_in(plan) == "charger"]
    for (bus, name), count in plugs.groupby(["bus", "asset"])["units"].sum().items():
        if count > MAX_PLUGS_PER_SITE:
            problems.add(
                f"{source.file}: bus '{bus}': {count} of {name} is past the limit of "
                f"{MAX_PLUGS_PER_SITE} at a site"
            )
    problems.raise_any()
    return plan[plan["units"] > 0].reset_index(drop=True)


def _check_kinds(table: Table, plan: pd.DataFrame, problems: Problems) -> None:
    stated = table.labels("kind", blank_ok=True) if table.has("kind") else []
    for row, word in enumerate(stated):
        name, kind = plan.loc[row, ["asset", "kind"]]
        if word and word.lower() != kind:
            problems.add(
                f"{table.where(row)}: kind: is '{word}', but '{name}' is of the kind {kind}"
            )


def _check_reinforcement(table: Table, plan: pd.DataFrame, grid: Grid, problems: Problems) -> None:
    fitting = set(zip(grid.options.name, grid.options.bus.tolist(), strict=True))
    taken: dict[str, str] = {}
    for row in plan[plan["kind"].isin(REINFORCING) & (plan["units"] > 0)].itertuples():
        place = f"{table.where(row.Index)}: '{row.asset}' at bus {row.bus}"
        if (row.asset, bus := grid.index[row.bus]) not in fitting:
            branch = trees(grid).parent_branch[bus]
            there = grid.branches.names[branch] if branch >= 0 else "the substation"
            problems.add(f"{place}: does not fit {there}; a branch goes by the bus that it feeds")
        elif row.units > 1 or row.bus in taken:
            first = f", and this has '{taken[row.bus]}'" if row.bus in taken else ""
            problems.add(
                f"{place}: a branch or substation takes one reinforcement{first}; for more, give "
                "[reinforcement] one entry that stands for them together"
            )
        taken.setdefault(row.bus, row.asset)
