"""The AC year on the equivalent, and then its hardest hours in OpenDSS, which has the last word."""

from dataclasses import replace

import numpy as np

from evsite.analysis.breaches import LOADING_TOLERANCE, VOLTAGE_TOLERANCE_PU
from evsite.analysis.feeder.fitting import INWARD, LEAST_RATING_SHARE
from evsite.analysis.feeder.judging import Judge
from evsite.analysis.feeder.outcome import Unbalanced
from evsite.inputs.arrays import Floats
from evsite.inputs.case import Case
from evsite.inputs.progress import Progress
from evsite.inputs.types.grid import Grid, OperatingLimits
from evsite.inputs.types.hourly import HourlyPeriod
from evsite.inputs.types.topology import tap_bands_pu
from evsite.loop.ac.checked import PeriodCheck
from evsite.loop.ac.figures import by_phase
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
    year is run again. So wind and PV may give way, and hours that are alike fail too. If that
    limit would fail the feeder as it is today, only OpenDSS's own hours fail.
    """
    check = check_period(case, grid, limits, year, progress, teaches)
    if grid.feeder is None:
        return check
    own, rating_share = grid, np.ones(len(grid.branches.names))
    for tightenings in range(MOST_TIGHTENINGS + 1):
        progress(f"AC check: period {year.period + 1}, its hardest hours in OpenDSS")
        found = _in_opendss(case, check)
        missed, most = _missed(case, check, found), _room_today(case, own)
        if tightenings == MOST_TIGHTENINGS or not missed[missed <= most].any():
            break
        own, share = _tightened(case, own, missed * (missed <= most))
        rating_share *= share
        within = np.minimum(
            limits.branch_loading / rating_share, np.maximum(limits.branch_loading, 1)
        )
        check = check_period(
            case, own, replace(limits, branch_loading=within), year, progress, teaches
        )
    # A cable can mend what is low or full today too, but hardly a voltage that is high.
    high = slice(len(grid.buses), 2 * len(grid.buses))
    missed[high] = np.minimum(missed, most)[high]
    limits = _for_planner(case, check, missed)
    limits = replace(limits, branch_loading=limits.branch_loading * rating_share)
    return _with_phases(replace(check, limits=limits, unbalanced=(found,)), rating_share)


def _in_opendss(case: Case, check: PeriodCheck) -> Unbalanced:
    assert case.grid is not None
    hours = Hours(case, way := check.ways[0])
    of_services, untried = hours.hardest_for_services()
    chosen = sorted({*hours.hardest(check.hourly), *of_services})
    entries = case.reinforcement.entries.values() if case.reinforcement else ()
    judge = Judge(way.grid, case.grid, {one.name: one for one in entries}, hours.today_share)
    return Unbalanced(
        *judge.solve({hour: hours.given(hour) for hour in chosen}), hours.today_share, untried
    )


def _missed(case: Case, check: PeriodCheck, found: Unbalanced) -> Floats:
    """By limit: the strain that the equivalent lacks, in hours that it lets pass there."""
    way = check.ways[0]
    missed = np.zeros(2 * len(way.grid.buses) + len(way.grid.branches.names))
    hours = [h for h in found.failing if found.hours[h].readings and check.hourly.converged[h]]
    if hours:
        for hour, seen in zip(hours, equivalent_strains(case, way, np.array(hours)), strict=True):
            tried = found.hours[hour]
            lacks = (tried.excess > 0) & (seen <= 1)
            missed[lacks] = np.maximum(missed[lacks], tried.excess[lacks] + 1 - seen[lacks])
    return missed


def _room_today(case: Case, grid: Grid) -> Floats:
    """By limit: how far it can be tightened before hours with no plan fail."""
    assert grid.feeder and grid.feeder.today
    today, scale = grid.feeder.today, equivalent_scale(case, grid)
    (low_pu, high_pu), loading = today.balanced_pu.T, today.balanced_mva / grid.branches.rating_mva
    return np.asarray((-scale.strains(low_pu, high_pu, loading)).clip(0))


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
    """Each hour that OpenDSS has solved gets the worse figures of the two."""
    hourly, (found,) = check.hourly, check.unbalanced
    for hour, tried in found.hours.items():
        if tried.breach:
            hourly.worst[hour] = max(hourly.worst[hour], 1 + tried.excess.max())
        if (own := tried.readings) and hourly.converged[hour]:
            hourly.v_min_pu[hour] = np.fmin.reduce(own.v_min_pu, initial=hourly.v_min_pu[hour])
            hourly.v_max_pu[hour] = np.fmax.reduce(own.v_max_pu, initial=hourly.v_max_pu[hour])
            hourly.max_loading[hour] = np.fmax.reduce(own.loading, initial=hourly.max_loading[hour])
    extremes = by_phase(check.extremes, check.ways[0].grid, found, tightened_share)
    return replace(check, extremes=extremes)
