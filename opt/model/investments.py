"""The first stage: what is built, where and when."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.schema.planning import Generation, Horizon
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.plan import Built, has_station, standing_plugs, standing_units
from evsite.inputs.types.sites import Sites
from evsite.opt.model.program import Builder


def discounts(horizon: Horizon) -> Floats:
    """What money spent at the start of each period is worth today."""
    years = np.arange(horizon.periods) * horizon.years_per_period
    return np.asarray((1.0 + horizon.interest_rate) ** -years)


def yearly_weights(horizon: Horizon) -> Floats:
    """What a cost in every year of each period is worth today."""
    rate, years = horizon.interest_rate, horizon.years_per_period
    annuity = -math.expm1(-years * math.log1p(rate)) / rate if rate else years
    return annuity * discounts(horizon)


@dataclass(frozen=True, eq=False)
class Asset:
    """One kind of thing to build. Arrays are by candidate."""

    name: str
    unit_cost: Floats
    existing: Ints
    most: Ints

    def spending(self, standing: Ints) -> Floats:
        """The price of the units added in each period."""
        added = np.diff(standing, axis=0, prepend=self.existing[None]) * self.unit_cost
        return np.asarray(added.reshape(len(added), -1).sum(axis=1))

    def cost(self, standing: Ints, horizon: Horizon) -> float:
        """Present cost of the units added: equations (2) and (3)."""
        return float(self.spending(standing) @ discounts(horizon))


@dataclass(frozen=True, eq=False)
class Assets:
    stations: Asset
    plugs: Asset
    wind: Asset
    pv: Asset

    @classmethod
    def of(cls, case: Case, grid: Grid, sites: Sites, *, anywhere: bool = False) -> "Assets":
        """With `anywhere`, every bus is a candidate for wind and PV."""

        def generation(name: str, section: Generation | None) -> Asset:
            buses = grid.positions(grid.buses if anywhere else section.buses if section else [])
            cost = grid.override(f"{name}_unit_cost", buses, section.unit_cost if section else 0)
            most = units_allowed(name, section, grid, buses)
            return Asset(name, cost, np.zeros_like(most), most)

        site_cost = sites.site_cost * (1 + case.stations.operating_share)
        stands = has_station(sites.existing_plugs)
        plug_cost = np.array([charger.cost for charger in case.stations.chargers])
        return cls(
            Asset("station", site_cost, stands, np.ones_like(stands)),
            Asset("charger", plug_cost, sites.existing_plugs, sites.max_plugs),
            generation("wind", case.wind),
            generation("pv", case.pv),
        )

    def costs(self, built: Built, horizon: Horizon) -> dict[str, float]:
        sites = self.stations.cost(built.stations, horizon)
        return {
            "stations": sites + self.plugs.cost(built.plugs, horizon),
            "renewables": self.wind.cost(built.wind, horizon) + self.pv.cost(built.pv, horizon),
        }


def units_allowed(name: str, section: Generation | None, grid: Grid, buses: Ints) -> Ints:
    """Of `wind` or `pv`, at each of `buses`. A kept plan may have moved the case's limit."""
    most = grid.override(f"{name}_max_per_bus", buses, section.max_per_bus if section else 0)
    return most.astype(np.int64)


def built_by(
    plan: pd.DataFrame, case: Case, grid: Grid, sites: Sites, *, anywhere: bool = False
) -> Built:
    """As `Assets.of` counts candidates. A plug needs a site, with or without its row."""
    periods, plugs = case.horizon.periods, standing_plugs(plan, case, sites)
    stations = has_station(plugs) | (standing_units(plan, "station", sites.buses, periods) > 0)

    def generation(name: str, section: Generation | None) -> Ints:
        buses = grid.buses if anywhere else tuple(section.buses if section else [])
        return standing_units(plan, name, buses, periods)

    return Built(stations, plugs, generation("wind", case.wind), generation("pv", case.pv))


def investment(plan: pd.DataFrame, case: Case, grid: Grid, sites: Sites) -> float:
    """The present cost of all that a plan builds."""
    assets = Assets.of(case, grid, sites, anywhere=True)
    return sum(
        assets.costs(built_by(plan, case, grid, sites, anywhere=True), case.horizon).values()
    )


def add_investments(
    builder: Builder, case: Case, assets: Assets, fixed: dict[str, Ints], as_printed: bool
) -> Built:
    """The columns of all that stands in each period, within the limits (18)-(23)."""
    add = partial(add_asset, builder, horizon=case.horizon, as_printed=as_printed)
    columns = Built(**{name: add(one, fixed=fixed.get(name)) for name, one in vars(assets).items()})
    chargers_need_station(builder, columns, assets.plugs.most)
    for name, section, units in (("wind", case.wind, columns.wind), ("pv", case.pv, columns.pv)):
        if section and section.max_total is not None:
            builder.rows(f"{name}_total", len(units), (units, 1), high=section.max_total)
    return columns


def add_asset(
    builder: Builder, asset: Asset, horizon: Horizon, fixed: Ints | None, as_printed: bool
) -> Ints:
    """What stands is what stood plus what is added, and never more than the limit: (18)-(20)."""
    shape = (horizon.periods, *asset.most.shape)
    low, high = (asset.existing, asset.most) if fixed is None else (fixed, fixed)
    standing = builder.columns(f"{asset.name}_built", shape, low, high, integer=not as_printed)
    if as_printed:
        # The paper's integers are the units added; branching on what stands is quicker.
        added = builder.columns(f"{asset.name}_added", shape, 0, asset.most, integer=True)
        before = np.zeros(shape)
        before[0] = asset.existing
        rows = builder.equations(
            f"{asset.name}_sum", shape, (standing, 1), (added, -1), equal=before
        )
        builder.add(rows[1:], standing[:-1], -1)
    else:
        terms = (standing[1:], 1), (standing[:-1], -1)
        builder.rows(f"{asset.name}_stays", standing[1:].shape, *terms, low=0)
    # Units added, at their period's discount, are what stands less what stood.
    for period, weight in enumerate(-np.diff(discounts(horizon), append=0)):
        builder.charge(standing[period], weight * asset.unit_cost)
    if sunk := float((asset.existing * asset.unit_cost).sum()):
        builder.charge(builder.columns(f"{asset.name}_existing", (), 1, 1), -sunk)
    return standing


def chargers_need_station(builder: Builder, columns: Built, most: Ints) -> None:
    """Chargers stand only at a station built in that period or before: equation (21)."""
    terms = (columns.plugs, 1), (columns.stations[:, :, None], -most)
    builder.rows("charger_site", columns.plugs.shape, *terms, high=0)


def count_chargers(
    builder: Builder, columns: Built, most: Ints, charger_kw: Floats, peak_mw: Floats
) -> Ints:
    """Each period's open sites, and its chargers of each kind, as integers that cover the peak.

    No plan is cut off. Sites are nearly alike, so a solver that rounds one site's chargers only
    moves the fraction to the next, and its bound stays where it was. These sums end that.
    """
    sites = builder.columns("site_sum", len(peak_mw), 0, len(most), integer=True)
    shape = len(peak_mw), len(charger_kw)
    plugs = builder.columns("charger_sum", shape, 0, most.sum(axis=0), integer=True)
    builder.equations("sites_summed", len(sites), (columns.stations, 1), (sites, -1))
    builder.equations("chargers_summed", shape, (columns.plugs.swapaxes(1, 2), 1), (plugs, -1))
    watts = np.round(charger_kw * 1000)
    if np.allclose(watts, charger_kw * 1000, rtol=0, atol=1e-6):
        step_kw = math.gcd(*watts.astype(int).tolist()) / 1000
        steps = _round_up(peak_mw * 1000 / step_kw)
        builder.rows(
            "count_power", len(peak_mw), (plugs, np.round(charger_kw / step_kw)), low=steps
        )
    if site_kw := (most @ charger_kw).max():
        builder.rows(
            "count_sites", len(peak_mw), (sites, 1), low=_round_up(peak_mw * 1000 / site_kw)
        )
    return np.append(sites, plugs)


def count_pv(builder: Builder, columns: Built, most: Ints) -> Ints:
    """All PV units of each period. Buses are nearly alike, so branch on the sum before them."""
    total = builder.columns("pv_sum", len(columns.pv), 0, most.sum(), integer=True)
    builder.equations("pv_summed", len(total), (columns.pv, 1), (total, -1))
    return total


def _round_up(values: ArrayLike) -> Floats:
    return np.asarray(np.ceil(np.asarray(values) - 1e-7))
