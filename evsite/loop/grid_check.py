"""The AC check of a plan: each period, in every way that it may have to run, and the verdict."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from evsite.inputs.arrays import Ints
from evsite.inputs.case import Case
from evsite.inputs.energy.moved import Flexible
from evsite.inputs.futures import Future, futures, undominated
from evsite.inputs.progress import Progress, silent
from evsite.inputs.types.grid import Grid, OperatingLimits
from evsite.inputs.types.hourly import HourlyPeriod
from evsite.inputs.types.inputs import Inputs
from evsite.inputs.types.plan import standing_reinforcement
from evsite.loop.ac.checked import PeriodCheck as PeriodCheck
from evsite.loop.ac.period import check_period
from evsite.loop.proof import Proof
from evsite.loop.scheduling.year import scheduled
from evsite.loop.unbalanced.check import check_with_phases
from evsite.loop.year_dispatch import hourly_period, scenario_period
from evsite.opt.model.investments import yearly_weights
from evsite.opt.solving.solution import Solution
from evsite.sim.tables import FleetRun
from evsite.workers import Answer, in_threads


class Verdict(NamedTuple):
    """Of the AC year in all periods. The lesser of two is the better."""

    hours_violating: int
    over_cap_t: float

    @classmethod
    def of(cls, case: Case, checks: Sequence[PeriodCheck]) -> "Verdict":
        cap_t = case.economics.co2_cap_t
        over_t = 0.0 if cap_t is None else max(year_co2_t(case, checks) - cap_t, 0.0)
        return cls(sum(int(check.violating.sum()) for check in checks), over_t)


class Ways(NamedTuple):
    """A period on one growth path, and once more with the generators of unknown type on."""

    grid: Grid
    years: list[HourlyPeriod]


def year_co2_t(case: Case, checks: Sequence[PeriodCheck]) -> float:
    return case.horizon.years_per_period * sum(check.yearly_co2_t for check in checks)


def year_running_cost(case: Case, checks: Sequence[PeriodCheck]) -> float:
    return float(yearly_weights(case.horizon) @ [check.yearly_cost for check in checks])


def by_period(grid: Grid, check: Callable[[Any], Answer], periods: Sequence[Any]) -> list[Answer]:
    """On threads, but for a feeder. OpenDSS solves one circuit at a time, and if a program loaded
    it before we could, a new thread may crash it."""
    return list(map(check, periods)) if grid.feeder else in_threads(check, periods)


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
    checks, standing = [], standing_reinforcement(plan, inputs.grid, inputs.case.horizon.periods)

    def ways_of(period: int) -> list[Ways]:
        year = hourly_period(inputs, plan, hours, proof, period, roamed)
        return _ways(inputs, standing[period], year, limits)

    periods: Iterable[list[Ways]] = map(ways_of, range(len(standing)))
    if inputs.case.has_days:  # most of a schedule's time is the solvers', which let threads run
        progress("AC check: scheduling the year, day by day")
        periods = in_threads(ways_of, range(len(standing))[::-1])[::-1]
    for on_paths in periods:
        checks.append(_check_ways(check_with_phases, inputs.case, on_paths, limits, progress))
        limits = checks[-1].limits
    return checks


def check_paths(
    inputs: Inputs, standing: Ints, year: HourlyPeriod, limits: OperatingLimits, *, is_screen: bool
) -> PeriodCheck:
    """One period with these options built, for no planner to learn from.

    A screen is one of many, so it stops at a feeder's balanced equivalent.
    """
    check = partial(check_period if is_screen else check_with_phases, teaches=False)
    return _check_ways(check, inputs.case, _ways(inputs, standing, year, limits), limits, silent)


def _ways(
    inputs: Inputs, standing: Ints, year: HourlyPeriod, limits: OperatingLimits
) -> list[Ways]:
    """For each path that may be the hardest."""
    found, case, built = [], inputs.case, inputs.grid.reinforced(standing)
    for future in undominated(case, built, year.period):
        grid, own = future.of(built), on_path(case, year, future)
        years = [own, replace(own, unknown_share=1.0)] if grid.has("unknown") else [own]
        found.append(Ways(grid, [scheduled(case, grid, limits, one) for one in years]))
    return found


def _check_ways(
    check_one: Callable[[Case, Grid, OperatingLimits, HourlyPeriod, Progress], PeriodCheck],
    case: Case,
    on_paths: list[Ways],
    limits: OperatingLimits,
    progress: Progress,
) -> PeriodCheck:
    checks = []
    for grid, (first, *others) in on_paths:
        check = check_one(case, grid, limits, first, progress)
        for year in others:
            check = check.or_worse(check_one(case, grid, check.limits, year, progress))
        checks.append(check)
        limits = check.limits
    return PeriodCheck.of_paths(checks)


def on_path(case: Case, year: HourlyPeriod, future: Future) -> HourlyPeriod:
    """The largest fleet's demand, scaled down to that path's."""
    if not case.uncertainty:
        return year
    share = future.ev_growth / (case.highest_growth[year.period] or 1)
    ev_mw, parked_mw = year.ev_mw.times(share), year.parked_mw.times(share)
    year = replace(year, ev_mw=ev_mw, parked_mw=parked_mw, path=future.path)
    if share == 1:
        return year
    if year.flexible and year.flexible.stays:
        flexible = Flexible(
            year.flexible.batteries, year.flexible.stays.times(share) if share else None
        )
        year = replace(year, flexible=flexible if share or flexible.batteries.any() else None)
    return replace(year, meters=year.meters and year.meters.times(share))


def check_scenarios(
    inputs: Inputs, solution: Solution, limits: OperatingLimits
) -> list[PeriodCheck]:
    """Each scenario as one hour, period by period and in each by growth path. It prices nothing."""
    assert solution.built and solution.dispatch is not None
    checks = []
    for (path, number), dispatch in solution.dispatch.groupby(["path", "period"], sort=False):
        hours, period = scenario_period(inputs, solution, dispatch), number - 1
        future = next(one for one in futures(inputs.case, inputs.grid, period) if one.path == path)
        grid = future.of(inputs.grid.reinforced(solution.built.reinforcement[period]))
        check = check_with_phases(
            inputs.case,
            grid,
            limits,
            replace(hours, path=path * bool(inputs.case.uncertainty)),
            silent,
        )
        checks.append(replace(check, yearly_cost=0.0, yearly_co2_t=0.0))
        limits = check.limits
    return checks
