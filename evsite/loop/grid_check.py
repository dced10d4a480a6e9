"""The AC check: a power flow in every hour, dispatched again by the LP where a limit breaks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evsite.analysis.breaches import Breaches
from evsite.analysis.powerflow import Flows, power_flow
from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.progress import Progress, silent
from evsite.inputs.types.grid import Grid, OperatingLimits
from evsite.inputs.types.hourly import Dispatch, Existing, HourlyPeriod
from evsite.inputs.types.inputs import Inputs
from evsite.inputs.types.topology import by_substation, surplus_mw
from evsite.loop.proof import Proof
from evsite.loop.year_dispatch import (
    co2_rates,
    curtail_to_demand,
    full_output,
    hourly_period,
    net_demand,
    price_year,
    scenario_period,
)
from evsite.opt.model.investments import yearly_weights
from evsite.opt.solving.redispatch import Redispatched, redispatch
from evsite.opt.solving.solution import Solution
from evsite.sim.tables import FleetRun

MOST_TIGHTENINGS = 4
# Shares of a tolerance: past the first an hour is dispatched again, past the second once more.
TOUCHED, MISSED = 0.01, 0.5


class Extremes(NamedTuple):
    """Over the year, by bus, branch or substation."""

    v_min_pu: Floats
    v_max_pu: Floats
    loading: Floats
    substation_loading: Floats


@dataclass(frozen=True, eq=False)
class PeriodCheck:
    p_mw: Floats  # by hour and bus
    q_mvar: Floats
    generated_mw: Floats  # by hour and substation, by the plan's own units
    curtailed_mw: Floats  # by hour
    redispatched: Bools
    flows: Flows
    breaches: Breaches
    limits: OperatingLimits  # tightened where the LP accepted what AC rejected
    yearly_cost: float
    yearly_co2_t: float
    # By hour: whether it is shown with the generators of unknown type on, since that is worse.
    unknown_on: Bools
    fewest_cars: Bools  # likewise, on the lowest growth path
    extremes: Extremes  # of all those ways

    @property
    def violating(self) -> Bools:
        return self.breaches.worst > 1


class Verdict(NamedTuple):
    """Of the AC year in all periods. The lesser of two is the better."""

    hours_violating: int
    over_cap_t: float

    @classmethod
    def of(cls, case: Case, checks: Sequence[PeriodCheck]) -> "Verdict":
        cap_t = case.economics.co2_cap_t
        over_t = 0.0 if cap_t is None else max(year_co2_t(case, checks) - cap_t, 0.0)
        return cls(sum(int(check.violating.sum()) for check in checks), over_t)


def year_co2_t(case: Case, checks: Sequence[PeriodCheck]) -> float:
    return case.horizon.years_per_period * sum(check.yearly_co2_t for check in checks)


def year_running_cost(case: Case, checks: Sequence[PeriodCheck]) -> float:
    return float(yearly_weights(case.horizon) @ [check.yearly_cost for check in checks])


def check_plan(
    inputs: Inputs,
    plan: pd.DataFrame,
    hours: pd.DataFrame,
    proof: Proof | None,
    limits: OperatingLimits,
    progress: Progress,
    roamed: Sequence[FleetRun] = (),
) -> list[PeriodCheck]:
    """Each period starts from the limits as the one before it tightened them."""
    checks, case = [], inputs.case
    for period in range(case.horizon.periods):
        first = hourly_period(inputs, plan, hours, proof, period, roamed)
        first, *others = _ways_to_run(inputs, first)
        check = check_period(case, inputs.grid, limits, first, progress)
        for year in others:
            check = _worse_of(check, check_period(case, inputs.grid, check.limits, year, progress))
        checks.append(check)
        limits = check.limits
    return checks


def _ways_to_run(inputs: Inputs, year: HourlyPeriod) -> list[HourlyPeriod]:
    """Generators that cannot be cut may be at their worst with the fewest cars."""
    ways, case = [year], inputs.case
    lowest = min(path.ev_growth[year.period] for path in case.growth_paths)
    if inputs.grid.generators and lowest < (highest := case.highest_growth[year.period]):
        ev_mw, parked_mw = (mw * lowest / highest for mw in (year.ev_mw, year.parked_mw))
        ways.append(replace(year, ev_mw=ev_mw, parked_mw=parked_mw, has_fewest_cars=True))
    if inputs.grid.has("unknown"):
        ways += [replace(way, unknown_share=1.0) for way in ways]
    return ways


def check_scenarios(
    inputs: Inputs, solution: Solution, limits: OperatingLimits
) -> list[PeriodCheck]:
    """Each scenario as one hour, by growth path and then by period. It prices nothing."""
    assert solution.dispatch is not None
    checks = []
    for _, dispatch in solution.dispatch.groupby(["path", "period"], sort=False):
        hours = scenario_period(inputs, solution, dispatch)
        check = check_period(inputs.case, inputs.grid, limits, hours, silent)
        checks.append(replace(check, yearly_cost=0.0, yearly_co2_t=0.0))
        limits = check.limits
    return checks


def _worse_of(first: PeriodCheck, second: PeriodCheck) -> PeriodCheck:
    """Hour by hour. The year's cost and CO2 are the first's."""
    worse = second.breaches.worst > np.maximum(first.breaches.worst, 1)

    def mixed(one: Any, other: Any) -> Any:
        if isinstance(one, dict):
            return {name: mixed(one[name], other[name]) for name in one}
        if isinstance(one, np.ndarray):
            return np.where(worse, other.T, one.T).T
        return type(one)(**mixed(vars(one), vars(other)))

    hourly = ["p_mw", "q_mvar", "curtailed_mw", "redispatched", "flows", "breaches"]
    hourly += ["unknown_on", "fewest_cars"]
    lowest_pu = np.fmin(first.extremes.v_min_pu, second.extremes.v_min_pu)
    return replace(
        first,
        **{name: mixed(getattr(first, name), getattr(second, name)) for name in hourly},
        limits=second.limits,
        extremes=Extremes(lowest_pu, *map(np.fmax, first.extremes[1:], second.extremes[1:])),
    )


def check_period(
    case: Case, grid: Grid, limits: OperatingLimits, year: HourlyPeriod, progress: Progress
) -> PeriodCheck:
    section, every, shares = case.grid, np.arange(len(year.demand_factor)), year.shares
    assert section is not None
    progress(f"AC check: period {year.period + 1}")
    dispatch = full_output(year)
    available_mw = (dispatch.wind_mw + dispatch.pv_mw).sum(axis=1)
    own_mw = grid.net_load(year.period, year.demand_factor, shares).real
    surplus = surplus_mw(grid, own_mw + year.ev_mw + year.parked_mw)
    export_mw = np.full_like(surplus, np.inf)
    if case.economics.export_price_per_mwh is None:
        export_mw = surplus
        curtail_to_demand(grid, year, dispatch)

    def solve(dispatch: Dispatch, hours: Ints) -> Flows:
        return power_flow(grid, *net_demand(grid, year, dispatch, hours), shares[hours])

    def judge(flows: Flows, hours: Ints) -> Breaches:
        return Breaches.of(flows, grid, section, export_mw[hours])

    def by_lp(limits: OperatingLimits, hours: Ints) -> Redispatched:
        existing = Existing(shares[hours], np.nan_to_num(flows.held_mvar[hours]), surplus[hours])
        return redispatch(case, grid, limits, year, hours, existing)

    flows = solve(dispatch, every)
    breaches, redispatched = judge(flows, every), np.zeros(len(every), dtype=bool)
    can_act = (available_mw > 0) | (year.routable_mw is not None)
    hours = np.flatnonzero((breaches.worst > TOUCHED) & can_act)
    planned, band = limits, grid.band(section.v_min_pu, section.v_max_pu)
    for _ in range(MOST_TIGHTENINGS):
        if not len(hours):
            break
        progress(f"AC check: period {year.period + 1}, dispatching {len(hours):,} hours again")
        found = by_lp(limits, hours)
        again = solve(found.dispatch, hours)
        left = judge(again, hours)
        better = left.worst < breaches.worst[hours]
        for whole, part in ((dispatch, found.dispatch), (flows, again)):
            for name, values in vars(whole).items():
                values[hours[better]] = getattr(part, name)[better]
        redispatched[hours[better]] = True
        breaches = judge(flows, every)
        missed = found.accepted & (left.worst > MISSED) & left.converged
        limits = tighten(limits, band, found, again, left, np.flatnonzero(missed))
        hours = hours[missed]
    idle = np.flatnonzero((breaches.worst > 1) & ~can_act & breaches.converged)
    if len(idle):
        # Nothing can be dispatched here, but the planner must learn how far its model is off.
        found, again = by_lp(planned, idle), flows.of(idle)
        limits = tighten(
            limits, band, found, again, judge(again, idle), np.flatnonzero(found.accepted)
        )
    p_mw, q_mvar = net_demand(grid, year, dispatch, every)
    q_mvar[:, grid.held_buses] -= np.nan_to_num(flows.held_mvar)
    highest = map(np.fmax.reduce, (flows.v_pu, flows.loading, breaches.substation_loading))
    generated_mw = by_substation(grid, dispatch.wind_mw + dispatch.pv_mw)
    # An hour with no solution is not free: it costs at least its energy.
    supplied_mw = np.where(flows.converged[:, None], flows.substation_mw, by_substation(grid, p_mw))
    outputs_mwh = dispatch.wind_mw.sum(), dispatch.pv_mw.sum()
    return PeriodCheck(
        p_mw,
        q_mvar,
        generated_mw,
        (available_mw - generated_mw.sum(axis=1)).clip(0),
        redispatched,
        flows,
        breaches,
        limits,
        *price_year(case, co2_rates(case, grid), supplied_mw, *outputs_mwh),
        unknown_on=np.full(len(every), year.unknown_share, dtype=bool),
        fewest_cars=np.full(len(every), year.has_fewest_cars),
        extremes=Extremes(np.fmin.reduce(flows.v_pu), *highest),
    )


def tighten(
    limits: OperatingLimits,
    band_pu: tuple[Floats, Floats],
    linear: Redispatched,
    flows: Flows,
    breaches: Breaches,
    rows: Ints,
) -> OperatingLimits:
    """Move each limit that AC broke in these rows by the linear model's error there."""

    def error(kind: str, by_place: Floats) -> Floats:
        broken = breaches.excess[kind][rows] > TOUCHED
        return np.asarray(np.where(broken, by_place[rows], 0).max(axis=0, initial=0))

    too_high_pu = linear.v_pu - flows.v_pu
    understated = 1 - linear.loading / np.maximum(flows.loading, 1e-9)
    overloaded = 1 - 1 / np.maximum(breaches.substation_loading, 1e-9)
    v_min_pu = np.maximum(limits.v_min_pu, band_pu[0] + error("low voltage", too_high_pu))
    v_max_pu = np.minimum(limits.v_max_pu, band_pu[1] - error("high voltage", -too_high_pu))
    return replace(
        limits,
        v_min_pu=np.minimum(v_min_pu, v_max_pu),
        v_max_pu=v_max_pu,
        branch_loading=np.minimum(limits.branch_loading, 1 - error("line", understated)),
        substation_loading=limits.substation_loading * (1 - error("substation", overloaded)),
    )
