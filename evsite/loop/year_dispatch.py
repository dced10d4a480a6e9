"""A plan's year before any power flow: what is drawn and generated, and what that costs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from evsite.analysis.scenarios import over_year
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.hourly import Dispatch, HourlyPeriod
from evsite.inputs.types.inputs import Inputs
from evsite.inputs.types.plan import standing_mw, standing_plugs
from evsite.inputs.types.topology import trees
from evsite.inputs.types.year import PARKED, UNKNOWN_ON
from evsite.loop.proof import Proof
from evsite.opt.solving.solution import Solution
from evsite.sim.tables import FleetRun


def hourly_period(
    inputs: Inputs,
    plan: pd.DataFrame,
    hours: pd.DataFrame,
    proof: Proof | None,
    period: int,
    roamed: Sequence[FleetRun],
) -> HourlyPeriod:
    """With no drivers at stations, the fleet's demand is shared out by the chargers' power.

    Parked charging then comes from each period's drivers with no stations, if they have `roamed`.
    """
    case, grid, routable_mw = inputs.case, inputs.grid, None
    if proof:
        ev_mw, by_place = proof.demand_mw(inputs, period)
        ev_mw, parked_mw = (over_year(mw, len(hours)).T for mw in (ev_mw, by_place.sum(axis=0)))
    else:
        power_mw, growth = _plug_power_mw(inputs, plan, period), case.highest_growth[period]
        routable_mw = power_mw if power_mw.any() else None
        shares = power_mw / power_mw.sum() if power_mw.any() else grid.load_shares(period)
        ev_mw = growth * np.outer(hours["ev_mw"], shares)
        parked_mw = growth * np.outer(hours["home_mw"], inputs.parked_shares[period, 0])
        if roamed:
            by_bus = roamed[period].parked_by_bus(len(grid.buses)).sum(axis=0)
            parked_mw = over_year(by_bus, len(hours)).T
    return HourlyPeriod(*_given(inputs, plan, hours, period), ev_mw, parked_mw, routable_mw)


def scenario_period(inputs: Inputs, solution: Solution, dispatch: pd.DataFrame) -> HourlyPeriod:
    """The scenarios as hours, with the cars as one period's part of the `dispatch` has them."""
    plan, rows, period = solution.plan, solution.spec.scenarios, int(dispatch["period"].iloc[0]) - 1
    drawn_mw = dispatch["ev_mw"], dispatch[PARKED].sum(axis=1)
    ev_mw, parked_mw = (mw.to_numpy().reshape(len(rows), -1) for mw in drawn_mw)
    power_mw = _plug_power_mw(inputs, plan, period)
    routable_mw = power_mw if solution.spec.operator_routes_cars and power_mw.any() else None
    unknown_on = np.asarray(rows.get(UNKNOWN_ON, 0.0), dtype=np.float64)
    return HourlyPeriod(
        *_given(inputs, plan, rows, period), ev_mw, parked_mw, routable_mw, unknown_on
    )


def _given(
    inputs: Inputs, plan: pd.DataFrame, hours: pd.DataFrame, period: int
) -> tuple[int, Floats, Floats, Floats, Floats, Floats]:
    demand, wind, pv = (hours[f"{name}_factor"].to_numpy() for name in ("demand", "wind", "pv"))
    wind_mw, pv_mw = (
        standing_mw(plan, asset, inputs.case, inputs.grid) for asset in ("wind", "pv")
    )
    return period, demand, wind, pv, wind_mw[period], pv_mw[period]


def _plug_power_mw(inputs: Inputs, plan: pd.DataFrame, period: int) -> Floats:
    """By bus."""
    charger_mw = np.array([charger.kw / 1000 for charger in inputs.case.stations.chargers])
    plugs = standing_plugs(plan, inputs.case, inputs.sites)
    power_mw = np.zeros(len(inputs.grid.buses))
    power_mw[inputs.grid.positions(inputs.sites.buses)] = plugs[period] @ charger_mw
    return power_mw


def full_output(year: HourlyPeriod) -> Dispatch:
    wind_mw = year.wind_factor[:, None] * year.wind_mw
    pv_mw = year.pv_factor[:, None] * year.pv_mw
    return Dispatch(wind_mw, pv_mw, np.zeros_like(pv_mw), year.ev_mw.copy())


def net_demand(
    grid: Grid, year: HourlyPeriod, dispatch: Dispatch, hours: Ints
) -> tuple[Floats, Floats]:
    """`dispatch` holds only these hours."""
    own = grid.net_load(year.period, year.demand_factor[hours], year.shares[hours])
    drawn_mw = own.real + dispatch.ev_mw + year.parked_mw[hours]
    return drawn_mw - dispatch.wind_mw - dispatch.pv_mw, own.imag - dispatch.mvar


def curtail_to_demand(grid: Grid, year: HourlyPeriod, dispatch: Dispatch) -> None:
    """Cut all units under a substation by the same share, until they export nothing."""
    p_mw, _ = net_demand(grid, year, dispatch, np.arange(len(year.demand_factor)))
    root = trees(grid).root
    for buses in (np.flatnonzero(root == supply) for supply in np.unique(root)):
        generated_mw = (dispatch.wind_mw[:, buses] + dispatch.pv_mw[:, buses]).sum(axis=1)
        kept = 1 + p_mw[:, buses].sum(axis=1) / np.maximum(generated_mw, 1e-12)
        for output in (dispatch.wind_mw, dispatch.pv_mw):
            output[:, buses] *= kept.clip(0, 1)[:, None]


def co2_rates(case: Case, grid: Grid) -> Floats:
    """By substation, in t/MWh."""
    default = case.economics.grid_co2_t_per_mwh
    return grid.override("grid_co2_t_per_mwh", grid.substations.bus, default)


def price_year(
    case: Case, rates: Floats, supplied_mw: Floats, wind_mwh: float, pv_mwh: float
) -> tuple[float, float]:
    """The running cost and CO2 of equations (4)-(6), from the supply by hour and substation."""
    prices, bought_mwh = case.economics, np.maximum(supplied_mw, 0).sum(axis=0)
    cost = bought_mwh.sum() * prices.energy_price_per_mwh
    cost += np.minimum(supplied_mw, 0).sum() * (prices.export_price_per_mwh or 0)
    co2_t = bought_mwh @ rates
    for section, output_mwh in ((case.wind, wind_mwh), (case.pv, pv_mwh)):
        if section:
            cost += output_mwh * section.om_cost_per_mwh
            co2_t += output_mwh * section.co2_t_per_mwh
    return float(cost + co2_t * prices.co2_price_per_t), float(co2_t)
