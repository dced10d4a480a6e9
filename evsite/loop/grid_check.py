"""The AC check of a plan: each period, in every way that it may have to run, and the verdict."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from evsite.inputs.case import Case
from evsite.inputs.progress import Progress, silent
from evsite.inputs.types.grid import OperatingLimits
from evsite.inputs.types.hourly import HourlyPeriod
from evsite.inputs.types.inputs import Inputs
from evsite.loop.ac.checked import PeriodCheck as PeriodCheck
from evsite.loop.ac.period import check_period
from evsite.loop.proof import Proof
from evsite.loop.year_dispatch import hourly_period, scenario_period
from evsite.opt.model.investments import yearly_weights
from evsite.opt.solving.solution import Solution
from evsite.sim.tables import FleetRun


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
            check = check.or_worse(check_period(case, inputs.grid, check.limits, year, progress))
        checks.append(check)
        limits = check.limits
    return checks


def _ways_to_run(inputs: Inputs, year: HourlyPeriod) -> list[HourlyPeriod]:
    """Generators that cannot be cut may be at their worst with the fewest cars."""
    ways, case = [year], inputs.case
    lowest = min(path.ev_growth[year.period] for path in case.growth_paths)
    if inputs.grid.generators and lowest < (highest := case.highest_growth[year.period]):
        ev_mw, parked_mw = (mw.times(lowest / highest) for mw in (year.ev_mw, year.parked_mw))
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
