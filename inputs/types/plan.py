"""A plan: what stands in each period, and the table of what is added."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.case import Case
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

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Built) and all(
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
