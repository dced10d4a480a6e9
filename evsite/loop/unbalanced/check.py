"""The AC year on the equivalent, and then its hardest hours in OpenDSS, which has the last word."""

from dataclasses import replace

import numpy as np

from evsite.analysis.feeder.outcome import Unbalanced
from evsite.inputs.case import Case
from evsite.inputs.progress import Progress
from evsite.inputs.types.grid import Grid, OperatingLimits
from evsite.inputs.types.hourly import HourlyPeriod
from evsite.loop.ac.checked import PeriodCheck
from evsite.loop.ac.figures import by_phase
from evsite.loop.ac.period import check_period
from evsite.loop.scheduling.year import scheduled
from evsite.loop.unbalanced.sampling import in_opendss
from evsite.loop.unbalanced.tightening import for_planner, missed_by, teachable, tightened

MOST_TIGHTENINGS = 2
# As `Breaches.worst`: an hour that is only estimated to fail is never named as the worst.
JUST_FAILING = 1 + 1e-9


def check_with_phases(
    case: Case,
    grid: Grid,
    limits: OperatingLimits,
    year: HourlyPeriod,
    progress: Progress,
    teaches: bool = True,
) -> PeriodCheck:
    """`check_period`, and no more on a balanced grid.

    Where OpenDSS finds what the equivalent missed, that limit is tightened by the miss, and the
    year is run again. So wind and PV may give way, a schedule may help, and the planner learns.
    """
    check = check_period(case, grid, limits, year, progress, teaches)
    if grid.feeder is None:
        return check
    can_act = bool(len(year.dispatched) or year.flexible)
    rating_share = np.ones(len(grid.branches.names))
    for tightenings in range(MOST_TIGHTENINGS + 1):
        progress(f"AC check: period {year.period + 1}, its hardest hours in OpenDSS")
        found, own = in_opendss(case, check), check.ways[0].grid
        missed = missed_by(case, check.ways[0], found)
        taught = np.minimum(missed, teachable(case, own)).round(6)
        if tightenings == MOST_TIGHTENINGS or not (taught.any() and (can_act or teaches)):
            break
        own, share = tightened(case, own, taught)
        loading = limits.branch_loading
        within = np.minimum(loading / (rating_share * share), np.maximum(loading, 1))
        lower = replace(limits, branch_loading=within)
        again = check_period(case, own, lower, scheduled(case, own, lower, year), progress, teaches)
        if not can_act:  # its hours are the same, and the tighter limits would fail too many
            learnt = replace(again.limits, branch_loading=again.limits.branch_loading * share)
            check = replace(check, limits=learnt)
            break
        check, rating_share = again, rating_share * share
    limits = for_planner(case, check.ways[0].grid, check.limits, missed)
    _mark_failures(check, found)
    return replace(
        check,
        limits=replace(limits, branch_loading=limits.branch_loading * rating_share),
        extremes=by_phase(check.extremes, check.ways[0].grid, found, rating_share),
        unbalanced=(found,),
    )


def _mark_failures(check: PeriodCheck, found: Unbalanced) -> None:
    worst = check.hourly.worst
    worst[found.alike] = np.maximum(worst[found.alike], JUST_FAILING)
    for hour in found.failing:
        worst[hour] = max(worst[hour], JUST_FAILING + found.hours[hour].excess.max())
