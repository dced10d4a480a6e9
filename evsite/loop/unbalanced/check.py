"""The AC year on the equivalent, and then its hardest hours in OpenDSS, which has the last word."""

from dataclasses import replace
from functools import reduce

import numpy as np

from evsite.analysis.breaches import LOADING_TOLERANCE, VOLTAGE_TOLERANCE_PU
from evsite.analysis.feeder.fitting import INWARD, LEAST_RATING_SHARE
from evsite.analysis.feeder.judging import Judge
from evsite.analysis.feeder.outcome import Unbalanced
from evsite.inputs.arrays import Floats
from evsite.inputs.case import Case
from evsite.inputs.progress import Progress
from evsite.inputs.types.feeder import Readings
from evsite.inputs.types.grid import Grid, OperatingLimits
from evsite.inputs.types.hourly import HourlyPeriod
from evsite.inputs.types.topology import tap_bands_pu
from evsite.loop.ac.checked import PeriodCheck
from evsite.loop.ac.period import check_period
from evsite.loop.unbalanced.hours import Hours, equivalent_scale, equivalent_strains

MOST_TIGHTENINGS = 2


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
    year is run again. So wind and PV may give way, and hours that are alike fail too.
    """
    check = check_period(case, grid, limits, year, progress, teaches)
    if grid.feeder is None:
        return check
    own, rating_share = grid, np.ones(len(grid.branches.names))
    for tightenings in range(MOST_TIGHTENINGS + 1):
        progress(f"AC check: period {year.period + 1}, its hardest hours in OpenDSS")
        found = _in_opendss(case, check)
        missed = _missed(case, check, found, is_excused=False)
        if tightenings == MOST_TIGHTENINGS or not missed.any():
            break
        own, share = _tightened(case, own, missed)
        rating_share *= share
        within = np.minimum(
            limits.branch_loading / rating_share, np.maximum(limits.branch_loading, 1)
        )
        check = check_period(
            case, own, replace(limits, branch_loading=within), year, progress, teaches
        )
    limits = _for_planner(case, check, _missed(case, check, found, is_excused=True))
    limits = replace(limits, branch_loading=limits.branch_loading * rating_share)
    return _with_phases(replace(check, limits=limits, unbalanced=(found,)), rating_share)


def _in_opendss(case: Case, check: PeriodCheck) -> Unbalanced:
    assert case.grid is not None
    hours = Hours(case, way := check.ways[0])
    of_services, untried = hours.hardest_for_services()
    chosen = sorted({*hours.hardest(check.hourly), *of_services})
    entries = case.reinforcement.entries.values() if case.reinforcement else ()
    judge = Judge(way.grid, case.grid, {one.name: one for one in entries}, hours.today_share)
    return Unbalanced(*judge.solve({hour: hours.given(hour) for hour in chosen}), untried)


def _missed(case: Case, check: PeriodCheck, found: Unbalanced, *, is_excused: bool) -> Floats:
    """By limit: the strain that the equivalent lacks, in hours that it lets pass there.

    Without `is_excused`, none where a limit is broken with no plan too: today's peak would fail.
    """
    way = check.ways[0]
    missed = np.zeros(2 * len(way.grid.buses) + len(way.grid.branches.names))
    hours = [h for h in found.failing if found.hours[h].readings and check.hourly.converged[h]]
    if hours:
        for hour, seen in zip(hours, equivalent_strains(case, way, np.array(hours)), strict=True):
            tried = found.hours[hour]
            lacks = (tried.excess > 0) & (seen <= 1) & (is_excused | (tried.excess == tried.strain))
            missed[lacks] = np.maximum(missed[lacks], tried.excess[lacks] + 1 - seen[lacks])
    return missed


def _tightened(case: Case, grid: Grid, missed: Floats) -> tuple[Grid, Floats]:
    """Also gives what the ratings were multiplied by."""
    assert grid.band_shift_pu is not None
    low, high, loading = equivalent_scale(case, grid).split(missed)
    shift_pu = grid.band_shift_pu + VOLTAGE_TOLERANCE_PU * np.column_stack([low, high]) * INWARD
    share = (1 - LOADING_TOLERANCE * loading).clip(LEAST_RATING_SHARE)
    lines = replace(grid.branches, rating_mva=grid.branches.rating_mva * share)
    return replace(grid, branches=lines, band_shift_pu=shift_pu), share


def _for_planner(case: Case, check: PeriodCheck, missed: Floats) -> OperatingLimits:
    """With what the year on the equivalent has not taught."""
    assert case.grid is not None
    grid, limits = check.ways[0].grid, check.limits
    tighter, share = _tightened(case, grid, missed)
    low_pu, high_pu = tighter.band(case.grid.v_min_pu, case.grid.v_max_pu)
    half_pu, (low, high, loading) = (
        tap_bands_pu(grid) / 2,
        equivalent_scale(case, grid).split(missed),
    )
    v_max_pu = np.minimum(limits.v_max_pu, np.where(high, high_pu - half_pu, np.inf))
    v_min_pu = np.maximum(limits.v_min_pu, np.where(low, low_pu + half_pu, 0))
    return replace(
        limits,
        v_min_pu=np.minimum(v_min_pu, v_max_pu),
        v_max_pu=v_max_pu,
        branch_loading=np.minimum(limits.branch_loading, np.where(loading, share, np.inf)),
    )


def _with_phases(check: PeriodCheck, tightened_share: Floats) -> PeriodCheck:
    """Each figure becomes the worse of the two, and a loading is again of the true rating."""
    hourly, extremes, (found,) = check.hourly, check.extremes, check.unbalanced
    feeder = check.ways[0].grid.feeder
    assert feeder and feeder.today
    for hour, tried in found.hours.items():
        if tried.breach:
            hourly.worst[hour] = max(hourly.worst[hour], 1 + tried.excess.max())
        if (own := tried.readings) and hourly.converged[hour]:
            hourly.v_min_pu[hour] = np.fmin.reduce(own.v_min_pu, initial=hourly.v_min_pu[hour])
            hourly.v_max_pu[hour] = np.fmax.reduce(own.v_max_pu, initial=hourly.v_max_pu[hour])
            hourly.max_loading[hour] = np.fmax.reduce(own.loading, initial=hourly.max_loading[hour])
    if not (solved := [tried.readings for tried in found.hours.values() if tried.readings]):
        return check
    phases = reduce(Readings.joined, solved)
    loading = extremes.loading * np.minimum(feeder.today.rating_share, 1) * tightened_share
    extremes = extremes._replace(
        v_min_pu=np.fmin(extremes.v_min_pu, phases.v_min_pu),
        v_max_pu=np.fmax(extremes.v_max_pu, phases.v_max_pu),
        loading=np.fmax(loading, phases.loading),
    )
    return replace(check, extremes=extremes)
