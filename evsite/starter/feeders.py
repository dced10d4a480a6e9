"""First guesses for an unbalanced feeder, from the room that its worst phases have.

One feeder is small beside its cars' swings, so those are set against its year hour by hour. A
limit that it breaks today is kept, and not widened.
"""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from evsite.analysis.breaches import LOADING_TOLERANCE, VOLTAGE_TOLERANCE_PU
from evsite.analysis.feeder.fitting import fitted_to_phases
from evsite.inputs.arrays import Bools, Floats
from evsite.inputs.schema.base import Source
from evsite.inputs.schema.planning import GridSection
from evsite.inputs.types.grid import Grid
from evsite.starter import sizing
from evsite.starter.sizing import FLEETS, Cars, Sizing

# Buses with room for ten fast plugs crowd round the feeder's head, far from the drivers.
WANTED_ROOM_MW = sizing.WANTED_ROOM_MW[2:]
# The means of the first case's drivers at their busiest time of day: kW for each slow plug, and at
# stations for each car of the fleet.
KW_A_SLOW_PLUG, STATION_KW_A_CAR = 0.5, 0.13
# Among the so many hours of the highest load, the cars may reach so many deviations over the mean.
DEVIATIONS = {1: 1.7, 10: 2.6, 100: 3.3, 1000: 4.2}


def size_feeder(grid: Grid, file: Path, factors: Floats, ev_growth: float) -> Sizing | None:
    """`factors` are the year's. None if there is no room for a station."""
    (low_pu, high_pu), lightest = sizing.USUAL_BAND_PU, float(factors.min())
    section = GridSection(file=Source(file=file), v_min_pu=low_pu, v_max_pu=high_pu)
    grid = fitted_to_phases(grid, section, (lightest, 1.0))
    assert grid.feeder and grid.feeder.today
    today = grid.feeder.today.readings
    # The fitted ratings leave just what OpenDSS would allow, so they need no further margin.
    rating_mva = grid.branches.rating_mva * (1 + LOADING_TOLERANCE) / sizing.MOST_LOADING
    grid = replace(grid, branches=replace(grid.branches, rating_mva=rating_mva))
    if not (flows := sizing.hard_flows(grid, lightest)).converged.all():
        return None
    wanted_pu = grid.band(low_pu, high_pu)[0] + sizing.VOLTAGE_MARGIN_PU
    at_peak_pu = flows.v_pu[0] - VOLTAGE_TOLERANCE_PU
    v_min_pu = np.where(today.v_min_pu < low_pu, at_peak_pu, np.minimum(wanted_pu, at_peak_pu))

    room_mw = sizing.headroom_mw(grid, flows, v_min_pu)
    sites = sizing.choose_sites(grid, room_mw, WANTED_ROOM_MW)
    trial = _Trial(grid, sizing.site_shares(grid, sites, room_mw[sites]), v_min_pu, factors)
    plugs_kw = [kw for kw in sizing.PLUGS_KW if 2 * kw / 1000 <= room_mw[sites].max()]
    # A car on one phase lowers that and raises the others, which a voltage past the band forbids.
    is_past = (today.v_min_pu < low_pu).any() or (today.v_max_pu > high_pu).any()
    for plug_kw, slow_kw in product(plugs_kw, (*sizing.SLOW_PLUGS_KW * (not is_past), 0.0)):
        fits = trial.carries(ev_growth * np.array(FLEETS), plug_kw, slow_kw)
        if fits.any() and ((fleet := FLEETS[fits.argmax()]) >= sizing.SMALL_FLEET or not slow_kw):
            found = sizing.sized(
                grid, flows, room_mw, sites, Cars(fleet, plug_kw, slow_kw), ev_growth
            )
            by_phase = np.fmin.reduce(today.v_min_pu), np.fmax.reduce(today.v_max_pu)
            low, high = np.where(np.isnan(by_phase), found.v_range_pu, by_phase).tolist()
            return replace(found, v_range_pu=(low, high))
    return None


class _Trial:
    def __init__(self, grid: Grid, at_sites: Floats, v_min_pu: Floats, factors: Floats) -> None:
        self._grid, self._at_sites, self._v_min_pu = grid, at_sites, v_min_pu
        self._highest = np.sort(factors)[::-1]

    def carries(self, cars: Floats, plug_kw: float, slow_kw: float) -> Bools:
        """For each size of fleet."""
        grid, fits = self._grid, np.ones(len(cars), dtype=bool)
        busy = cars * (STATION_KW_A_CAR if slow_kw else sizing.BUSY_KW_A_TRAVELLER) / plug_kw
        for rank, deviations in DEVIATIONS.items():
            kw = plug_kw * np.outer(
                np.maximum(busy + deviations * np.sqrt(busy), 1), self._at_sites
            )
            if slow_kw:
                plugs, share = sizing.PARKED_SHARE * cars, KW_A_SLOW_PLUG / slow_kw
                kw += slow_kw * sizing.charging_at_once(grid, plugs, share, deviations)
            fits &= sizing.carries(grid, kw / 1000, self._v_min_pu, self._highest[rank - 1])
        is_in_keeping = kw.sum(axis=1) / 1000 <= sizing.MOST_EV_SHARE_OF_LOAD * grid.load_mw.sum()
        return np.asarray(fits & (is_in_keeping | (np.array(FLEETS) <= sizing.SMALL_FLEET)))
