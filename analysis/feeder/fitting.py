"""Limits for the equivalent that leave it the room which the feeder's worst phase has."""

from dataclasses import replace
from functools import reduce

import numpy as np

from evsite.analysis.breaches import LOADING_TOLERANCE, VOLTAGE_TOLERANCE_PU
from evsite.analysis.feeder.running import running as in_opendss
from evsite.analysis.powerflow import flow_as_built
from evsite.inputs.arrays import Floats
from evsite.inputs.errors import InputError
from evsite.inputs.schema.planning import GridSection
from evsite.inputs.types.feeder import Readings, Today
from evsite.inputs.types.grid import Grid, running
from evsite.inputs.types.topology import from_tap_changers
from evsite.inputs.writers.opendss.hours import Hour, own_shares

# Loads between the lightest and the peak. The equivalent's are cheap, and taps make them uneven.
LEVELS, EQUIVALENT_LEVELS = 7, 61
# More than the error of the planner's linear grid.
SLACK_PU, SLACK_LOADING = 0.01, 0.08
LEAST_RATING_SHARE = 0.05
INWARD = np.array([1, -1])  # from each end of a band


def tap_steps_pu(grid: Grid) -> Floats:
    """By bus: one step of the nearest tap changer upstream, or 0."""
    steps = [one.v_pu * np.abs(np.diff(np.log(one.gain))).max() for one in grid.tap_changers]
    return from_tap_changers(grid, steps)


def load_mult(grid: Grid, period: int) -> float:
    """At a demand factor of 1."""
    feeder = grid.feeder
    assert feeder is not None
    return feeder.load_mult * float(grid.load_mw[period].sum() / (feeder.load_mw or np.inf))


def fitted_to_phases(grid: Grid, section: GridSection, factors: tuple[float, float]) -> Grid:
    """`factors` are the year's least and greatest demand factor.

    A place that is past a limit today has no room: its limit becomes what it has now. The room is
    less the AC check's tolerances, since the check in OpenDSS allows none.
    """
    feeder, heaviest = grid.feeder, int(grid.load_mw.sum(axis=1).argmax())
    assert feeder is not None
    growth = load_mult(grid, heaviest) / feeder.load_mult
    share, factors = min(growth, 1.0), (min(factors[0], 1.0), min(factors[1], 1.0))
    phases = _in_opendss(grid, section, share * np.linspace(*factors, LEVELS))
    levels = np.linspace(*factors, EQUIVALENT_LEVELS) * share / (growth or 1)
    is_on = np.repeat(_states(grid), len(levels))
    flows = flow_as_built(grid, heaviest, np.resize(levels, len(is_on)), running(*[is_on] * 3))

    band_pu = np.column_stack(grid.band(section.v_min_pu, section.v_max_pu))
    spare_pu = (np.column_stack([phases.v_min_pu, phases.v_max_pu]) - band_pu) * INWARD
    room_pu = (spare_pu - VOLTAGE_TOLERANCE_PU).clip(0)
    # The peak is one hour, in which a tap may well rest a step lower than it does here.
    room_pu[:, 0] += (spare_pu[:, 0] < 0) * tap_steps_pu(grid)
    own_pu = np.column_stack([np.fmin.reduce(flows.v_pu), np.fmax.reduce(flows.v_top_pu)])
    shift_pu = np.nan_to_num(own_pu - room_pu * INWARD - band_pu)

    room = (1 - phases.loading - LOADING_TOLERANCE).clip(0)
    loading, rating_mva = np.fmax.reduce(flows.loading), grid.branches.rating_mva
    rating_share = np.nan_to_num(loading + room, nan=1).clip(LEAST_RATING_SHARE)
    today = Today(
        load_share=share,
        peak_factor=factors[1],
        readings=phases,
        balanced_pu=own_pu,
        balanced_mva=loading * np.where(np.isfinite(rating_mva), rating_mva, np.nan),
        rating_share=rating_share,
        slack_pu=np.nan_to_num(SLACK_PU - spare_pu.clip(0)).clip(0),
        slack_loading=np.nan_to_num(SLACK_LOADING - room).clip(0),
    )
    lines = replace(grid.branches, rating_mva=rating_mva * rating_share)
    return replace(
        grid, branches=lines, band_shift_pu=shift_pu, feeder=replace(feeder, today=today)
    )


def _states(grid: Grid) -> list[float]:
    """Of the generators that are not firm: all off, and all on."""
    return [0.0, 1.0] if any(unit.kind != "firm" for unit in grid.generators) else [0.0]


def _in_opendss(grid: Grid, section: GridSection, levels: Floats) -> Readings:
    feeder, found = grid.feeder, []
    assert feeder is not None and section.file is not None
    with in_opendss(grid, section) as circuit:
        for is_on in _states(grid):
            own = own_shares(grid, running(is_on, is_on, is_on)[0])
            for level in np.unique(levels).tolist():
                readings = circuit.solve(Hour(feeder.load_mult * level, own))
                if (readings := readings and circuit.at_both_edges(readings)) is None:
                    raise InputError(
                        f"{section.file.file}: OpenDSS finds no solution at {level:.0%} of the "
                        f"script's load{' with all its generators on' * bool(is_on)}, with no plan"
                    )
                found.append(readings)
    return reduce(Readings.joined, found)
