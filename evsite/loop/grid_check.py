"""The AC check: a power flow in every hour, dispatched again by the LP where a limit breaks."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from evsite.analysis.breaches import Breaches
from evsite.analysis.powerflow import Flows, power_flow
from evsite.analysis.scenarios import over_year
from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.progress import Progress
from evsite.inputs.types.grid import Grid, OperatingLimits
from evsite.inputs.types.hourly import Dispatch, HourlyPeriod
from evsite.inputs.types.inputs import Inputs
from evsite.inputs.types.plan import standing_mw, standing_plugs
from evsite.inputs.types.topology import trees
from evsite.loop.proof import Proof
from evsite.opt.solving.redispatch import Redispatched, redispatch

MOST_TIGHTENINGS = 4
# Shares of a tolerance: past the first an hour is dispatched again, past the second once more.
TOUCHED, MISSED = 0.01, 0.5


@dataclass(frozen=True, eq=False)
class PeriodCheck:
    p_mw: Floats  # by hour and bus
    q_mvar: Floats
    curtailed_mw: Floats  # by hour
    redispatched: Bools
    flows: Flows
    breaches: Breaches
    limits: OperatingLimits  # tightened where the LP accepted what AC rejected
    yearly_cost: float
    yearly_co2_t: float

    @property
    def violating(self) -> Bools:
        return self.breaches.worst > 1


def check_plan(
    inputs: Inputs,
    plan: pd.DataFrame,
    hours: pd.DataFrame,
    proof: Proof | None,
    limits: OperatingLimits,
    progress: Progress,
) -> list[PeriodCheck]:
    """Each period starts from the limits as the one before it tightened them."""
    checks = []
    for period in range(inputs.case.horizon.periods):
        year = _hourly_period(inputs, plan, hours, proof, period)
        checks.append(check_period(inputs.case, inputs.grid, limits, year, progress))
        limits = checks[-1].limits
    return checks


def _hourly_period(
    inputs: Inputs, plan: pd.DataFrame, hours: pd.DataFrame, proof: Proof | None, period: int
) -> HourlyPeriod:
    """With no drivers at stations, the fleet's demand is shared out by the chargers' power."""
    case, grid, routable_mw = inputs.case, inputs.grid, None
    if proof:
        ev_mw, home_mw = (over_year(mw, len(hours)).T for mw in proof.demand_mw(inputs, period))
    else:
        charger_mw = np.array([charger.kw / 1000 for charger in case.stations.chargers])
        power_mw, growth = np.zeros(len(grid.buses)), case.highest_growth[period]
        plugs = standing_plugs(plan, case, inputs.sites)[period]
        power_mw[grid.positions(inputs.sites.buses)] = plugs @ charger_mw
        routable_mw = power_mw if power_mw.any() else None
        shares = power_mw / power_mw.sum() if power_mw.any() else grid.load_shares(period)
        ev_mw = growth * np.outer(hours["ev_mw"], shares)
        home_mw = growth * np.outer(hours["home_mw"], inputs.home_shares[period])
    demand, wind, pv = (hours[f"{name}_factor"].to_numpy() for name in ("demand", "wind", "pv"))
    wind_mw, pv_mw = (standing_mw(plan, asset, case, grid)[period] for asset in ("wind", "pv"))
    return HourlyPeriod(period, demand, wind, pv, wind_mw, pv_mw, ev_mw, home_mw, routable_mw)


def check_period(
    case: Case, grid: Grid, limits: OperatingLimits, year: HourlyPeriod, progress: Progress
) -> PeriodCheck:
    assert case.grid is not None
    may_export = case.economics.export_price_per_mwh is not None
    every = np.arange(len(year.demand_factor))
    progress(f"AC check: period {year.period + 1}")
    wind_mw = year.wind_factor[:, None] * year.wind_mw
    pv_mw = year.pv_factor[:, None] * year.pv_mw
    available_mw = (wind_mw + pv_mw).sum(axis=1)
    dispatch = Dispatch(wind_mw, pv_mw, np.zeros_like(pv_mw), year.ev_mw.copy())
    if not may_export:
        curtail_to_demand(grid, year, dispatch)
    flows = power_flow(grid, *net_demand(grid, year, dispatch, every))
    breaches = Breaches.of(flows, grid, case.grid, may_export)
    redispatched = np.zeros(len(every), dtype=bool)
    can_act = (available_mw > 0) | (year.routable_mw is not None)
    hours = np.flatnonzero((breaches.worst > TOUCHED) & can_act)
    planned = limits
    for _ in range(MOST_TIGHTENINGS):
        if not len(hours):
            break
        progress(f"AC check: period {year.period + 1}, dispatching {len(hours):,} hours again")
        found = redispatch(case, grid, limits, year, hours)
        again = power_flow(grid, *net_demand(grid, year, found.dispatch, hours))
        left = Breaches.of(again, grid, case.grid, may_export)
        better = left.worst < breaches.worst[hours]
        for whole, part in ((dispatch, found.dispatch), (flows, again)):
            for name, values in vars(whole).items():
                values[hours[better]] = getattr(part, name)[better]
        redispatched[hours[better]] = True
        breaches = Breaches.of(flows, grid, case.grid, may_export)
        missed = found.accepted & (left.worst > MISSED) & left.converged
        limits = tighten(limits, case, found, again, left, np.flatnonzero(missed))
        hours = hours[missed]
    idle = np.flatnonzero((breaches.worst > 1) & ~can_act & breaches.converged)
    if len(idle):
        # Nothing can be dispatched here, but the planner must learn how far its model is off.
        found = redispatch(case, grid, planned, year, idle)
        again = Flows(**{name: values[idle] for name, values in vars(flows).items()})
        left = Breaches.of(again, grid, case.grid, may_export)
        limits = tighten(limits, case, found, again, left, np.flatnonzero(found.accepted))
    p_mw, q_mvar = net_demand(grid, year, dispatch, every)
    cost, co2_t = price_year(case, grid, dispatch, flows)
    unused_mw = (available_mw - (dispatch.wind_mw + dispatch.pv_mw).sum(axis=1)).clip(0)
    return PeriodCheck(p_mw, q_mvar, unused_mw, redispatched, flows, breaches, limits, cost, co2_t)


def net_demand(
    grid: Grid, year: HourlyPeriod, dispatch: Dispatch, hours: Ints
) -> tuple[Floats, Floats]:
    """`dispatch` holds only these hours."""
    factor = year.demand_factor[hours, None]
    drawn_mw = factor * grid.load_mw[year.period] + dispatch.ev_mw + year.home_mw[hours]
    p_mw = drawn_mw - grid.generation.real.sum(axis=0) - dispatch.wind_mw - dispatch.pv_mw
    return p_mw, factor * grid.load_mvar[year.period] - grid.generation.imag.sum(
        axis=0
    ) - dispatch.mvar


def curtail_to_demand(grid: Grid, year: HourlyPeriod, dispatch: Dispatch) -> None:
    """Cut all units under a substation by the same share, until they export nothing."""
    p_mw, _ = net_demand(grid, year, dispatch, np.arange(len(year.demand_factor)))
    root = trees(grid).root
    for buses in (np.flatnonzero(root == supply) for supply in np.unique(root)):
        generated_mw = (dispatch.wind_mw[:, buses] + dispatch.pv_mw[:, buses]).sum(axis=1)
        kept = 1 + p_mw[:, buses].sum(axis=1) / np.maximum(generated_mw, 1e-12)
        for output in (dispatch.wind_mw, dispatch.pv_mw):
            output[:, buses] *= kept.clip(0, 1)[:, None]


def tighten(
    limits: OperatingLimits,
    case: Case,
    linear: Redispatched,
    flows: Flows,
    breaches: Breaches,
    rows: Ints,
) -> OperatingLimits:
    """Move each limit that AC broke in these rows by the linear model's error there."""
    assert case.grid is not None

    def error(kind: str, by_place: Floats) -> Floats:
        broken = breaches.excess[kind][rows] > TOUCHED
        return np.asarray(np.where(broken, by_place[rows], 0).max(axis=0, initial=0))

    too_high_pu = linear.v_pu - flows.v_pu
    understated = 1 - linear.loading / np.maximum(flows.loading, 1e-9)
    overloaded = 1 - 1 / np.maximum(breaches.substation_loading, 1e-9)
    v_min_pu = np.maximum(limits.v_min_pu, case.grid.v_min_pu + error("low voltage", too_high_pu))
    v_max_pu = np.minimum(limits.v_max_pu, case.grid.v_max_pu - error("high voltage", -too_high_pu))
    return replace(
        limits,
        v_min_pu=np.minimum(v_min_pu, v_max_pu),
        v_max_pu=v_max_pu,
        branch_loading=np.minimum(limits.branch_loading, 1 - error("line", understated)),
        substation_loading=limits.substation_loading * (1 - error("substation", overloaded)),
    )


def price_year(case: Case, grid: Grid, dispatch: Dispatch, flows: Flows) -> tuple[float, float]:
    """The year's running cost and CO2, as equations (4)-(6) count them."""
    prices, supplied_mw = case.economics, np.nan_to_num(flows.substation_mw)
    bought_mwh, sold_mwh = supplied_mw.clip(0).sum(axis=0), (-supplied_mw).clip(0).sum()
    rates = grid.override("grid_co2_t_per_mwh", grid.substations.bus, prices.grid_co2_t_per_mwh)
    cost = bought_mwh.sum() * prices.energy_price_per_mwh
    cost -= sold_mwh * (prices.export_price_per_mwh or 0)
    co2_t = bought_mwh @ rates
    for section, output_mw in ((case.wind, dispatch.wind_mw), (case.pv, dispatch.pv_mw)):
        if section:
            cost += output_mw.sum() * section.om_cost_per_mwh
            co2_t += output_mw.sum() * section.co2_t_per_mwh
    return float(cost + co2_t * prices.co2_price_per_t), float(co2_t)
