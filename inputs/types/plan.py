"""A plan: what stands in each period, and the table of what is added."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.errors import InputError, Problems, suggest
from evsite.inputs.limits import MAX_PLUGS_PER_SITE, MAX_UNITS
from evsite.inputs.readers.files.tables import read_table, write_csv
from evsite.inputs.schema.base import Source
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.sites import Sites

PLAN_COLUMNS = ["period", "bus", "asset", "units"]


@dataclass(frozen=True, eq=False)
class Built:
    """All that stands in each period, by period and then by candidate."""

    stations: Ints
    plugs: Ints  # by period, site and charger; the existing ones included
    wind: Ints
    pv: Ints

    def same_as(self, other: "Built") -> bool:
        return all(
            np.array_equal(units, getattr(other, name)) for name, units in vars(self).items()
        )


def plan_table(built: Built, case: Case, sites: Sites) -> pd.DataFrame:
    """The units added in each period."""
    before_plugs = sites.existing_plugs
    assets = [("station", sites.buses, built.stations, has_station(before_plugs))]
    for kind, charger in enumerate(case.stations.chargers):
        assets.append((charger.name, sites.buses, built.plugs[:, :, kind], before_plugs[:, kind]))
    for name, section, units in (("wind", case.wind, built.wind), ("pv", case.pv, built.pv)):
        if section:
            assets.append((name, tuple(section.buses), units, np.zeros(len(section.buses), int)))
    rows = []
    for name, buses, standing, before in assets:
        added = np.diff(standing, axis=0, prepend=before[None])
        rows += [(p + 1, buses[k], name, added[p, k]) for p, k in np.argwhere(added)]
    table = pd.DataFrame(rows, columns=PLAN_COLUMNS).astype({"period": int, "units": int})
    return table.sort_values("period", kind="stable", ignore_index=True)


def standing_units(plan: pd.DataFrame, asset: str, buses: tuple[str, ...], periods: int) -> Ints:
    """Units of one asset that the plan has built by each period, at each of `buses`."""
    added = np.zeros((periods, len(buses)), dtype=np.int64)
    for row in plan[plan["asset"] == asset].itertuples():
        added[row.period - 1, buses.index(row.bus)] += row.units
    return added.cumsum(axis=0)


def standing_plugs(plan: pd.DataFrame, case: Case, sites: Sites) -> Ints:
    """Plugs by period, site and charger, the existing ones included."""
    plugs = np.tile(sites.existing_plugs, (case.horizon.periods, 1, 1))
    for kind, charger in enumerate(case.stations.chargers):
        plugs[:, :, kind] += standing_units(plan, charger.name, sites.buses, case.horizon.periods)
    return plugs


def standing_mw(plan: pd.DataFrame, asset: str, case: Case, grid: Grid) -> Floats:
    """Capacity of `wind` or `pv` by period and bus."""
    section = case.wind if asset == "wind" else case.pv
    units = standing_units(plan, asset, grid.buses, case.horizon.periods)
    return units.astype(np.float64) * (section.unit_mw if section else 0.0)


def has_station(plugs: Ints) -> Ints:
    """1 where a site has any plug, from plugs by site and charger."""
    return np.asarray(plugs.any(axis=-1), dtype=np.int64)


def station_buses(plan: pd.DataFrame) -> list[str]:
    return list(plan.loc[~plan["asset"].isin(["wind", "pv"]), "bus"])


def read_plan(plan: str | Path | Source | pd.DataFrame, case: Case, grid: Grid) -> pd.DataFrame:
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
    table = read_table(source, PLAN_COLUMNS)
    assets = ["station", *(charger.name for charger in case.stations.chargers)]
    assets += [name for name, section in (("wind", case.wind), ("pv", case.pv)) if section]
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
                problems.add(f"{table.where(row)}: the grid has no bus '{bus}'")
            if name.lower() not in known:
                hint = suggest(name, assets) or f"; it has {', '.join(assets)}"
                problems.add(f"{table.where(row)}: the case has no asset '{name}'{hint}")
    problems.raise_any()
    names = [known[name.lower()] for name in names]
    plan = pd.DataFrame(dict(zip(PLAN_COLUMNS, (periods, buses, names, units), strict=True)))
    plan = plan.astype({"period": int, "bus": object, "asset": object, "units": int})
    plugs = plan[~plan["asset"].isin(["station", "wind", "pv"])]
    for (bus, name), count in plugs.groupby(["bus", "asset"])["units"].sum().items():
        if count > MAX_PLUGS_PER_SITE:
            problems.add(
                f"{source.file}: bus '{bus}': {count} of {name} is past the limit of "
                f"{MAX_PLUGS_PER_SITE} at a site"
            )
    problems.raise_any()
    return plan[plan["units"] > 0].reset_index(drop=True)
