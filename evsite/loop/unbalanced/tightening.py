"""Moving the equivalent's limits by what OpenDSS found, in the strains of a `Scale`."""

from copy import copy
from dataclasses import replace

import numpy as np

from evsite.analysis.breaches import LOADING_TOLERANCE, VOLTAGE_TOLERANCE_PU
from evsite.analysis.feeder.fitting import INWARD, LEAST_RATING_SHARE
from evsite.analysis.feeder.outcome import Unbalanced
from evsite.analysis.feeder.strains import Scale
from evsite.inputs.arrays import Floats
from evsite.inputs.case import Case
from evsite.inputs.types.grid import Grid, OperatingLimits
from evsite.inputs.types.topology import tap_bands_pu
from evsite.loop.ac.checked import PeriodCheck
from evsite.loop.ac.operated import Operated
from evsite.loop.unbalanced.hours import equivalent_scale, equivalent_strains


def missed_by(case: Case, way: Operated, found: Unbalanced) -> Floats:
    """By limit: the strain that the equivalent lacks, in failing hours that it lets pass there."""
    missed = np.zeros(2 * len(way.grid.buses) + len(way.grid.branches.names))
    if hours := [hour for hour in found.failing if found.hours[hour].readings]:
        for hour, seen in zip(hours, equivalent_strains(case, way, np.array(hours)), strict=True):
            excess = found.hours[hour].excess
            lacks = (excess > 0) & (seen <= 1) & np.isfinite(seen)
            missed[lacks] = np.maximum(missed[lacks], excess[lacks] + 1 - seen[lacks])
    return missed


def teachable(case: Case, grid: Grid) -> Floats:
    """By limit: how far it may be tightened.

    A low voltage or a loading is worst under load, in both models. A high voltage need not be, and
    a place that is past its limit today is judged hour by hour. So today must pass theirs.
    """
    assert case.grid and grid.feeder and grid.feeder.today
    today, scale = grid.feeder.today, equivalent_scale(case, grid)
    (low_pu, high_pu), loading = today.balanced_pu.T, today.balanced_mva / grid.branches.rating_mva
    is_free = Scale(grid, case.grid.v_min_pu, case.grid.v_max_pu).of(today.readings) <= 0
    is_free[_high(grid)] = False
    return np.where(is_free, np.inf, (-scale.strains(low_pu, high_pu, loading)).clip(0))


def tightened(case: Case, grid: Grid, missed: Floats) -> tuple[Grid, Floats]:
    """Also gives what the ratings were multiplied by."""
    assert grid.band_shift_pu is not None
    low, high, loading = equivalent_scale(case, grid).split(missed)
    shift_pu = grid.band_shift_pu + VOLTAGE_TOLERANCE_PU * np.column_stack([low, high]) * INWARD
    share = (1 - LOADING_TOLERANCE * loading).clip(LEAST_RATING_SHARE)
    lines = replace(grid.branches, rating_mva=grid.branches.rating_mva * share)
    return replace(grid, branches=lines, band_shift_pu=shift_pu), share


def for_planner(case: Case, grid: Grid, limits: OperatingLimits, missed: Floats) -> OperatingLimits:
    """A cable can mend what is low or full today too, but hardly a voltage that is high."""
    assert case.grid is not None
    missed = missed.copy()
    missed[_high(grid)] = np.minimum(missed, teachable(case, grid))[_high(grid)]
    tighter, share = tightened(case, grid, missed)
    low_pu, high_pu = tighter.band(case.grid.v_min_pu, case.grid.v_max_pu)
    low, high, loading = equivalent_scale(case, grid).split(missed)
    half_pu = tap_bands_pu(grid) / 2
    v_max_pu = np.minimum(limits.v_max_pu, np.where(high, high_pu - half_pu, np.inf))
    v_min_pu = np.maximum(limits.v_min_pu, np.where(low, low_pu + half_pu, 0))
    return replace(
        limits,
        v_min_pu=np.minimum(v_min_pu, v_max_pu),
        v_max_pu=v_max_pu,
        branch_loading=np.minimum(limits.branch_loading, np.where(loading, share, np.inf)),
    )


def with_room_of_phases(case: Case, check: PeriodCheck) -> PeriodCheck:
    """For more load: no limit leaves more room than its worst phase had in the check."""
    ways = list(map(copy, check.ways))
    for way, found in zip(ways, check.unbalanced, strict=False):
        if not found.failing:
            assert way.grid.feeder and way.grid.feeder.today
            seen = equivalent_strains(case, way, np.array(list(found.hours))).max(axis=0)
            excess = np.max([tried.excess for tried in found.hours.values()], axis=0)
            # A fitted rating is the smaller, so the same amps are more of it.
            excess[2 * len(way.grid.buses) :] /= np.minimum(way.grid.feeder.today.rating_share, 1)
            is_known, missed = np.isfinite(seen) & np.isfinite(excess), np.zeros(len(seen))
            # No hour is to fail by this alone.
            missed[is_known] = (np.minimum(excess + 1, 0.5)[is_known] - seen[is_known]).clip(0)
            missed[_high(way.grid)] = 0
            way.grid = tightened(case, way.grid, missed)[0]
    return replace(check, ways=tuple(ways))


def _high(grid: Grid) -> slice:
    return slice(len(grid.buses), 2 * len(grid.buses))
