"""Solving hours in OpenDSS, and judging the backbone. No tolerance is allowed here.

A limit that the feeder breaks with no plan fails an hour only if that hour is now worse.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from evsite.analysis.breaches import VOLTAGE_TOLERANCE_PU
from evsite.analysis.feeder.fitting import tap_steps_pu
from evsite.analysis.feeder.outcome import Tried
from evsite.analysis.feeder.running import Entries, Running, running
from evsite.analysis.feeder.strains import Scale
from evsite.inputs.arrays import Bools, Floats
from evsite.inputs.schema.planning import GridSection
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.topology import tap_bands_pu
from evsite.inputs.writers.opendss.hours import Hour

NO_SOLUTION = "OpenDSS finds no solution"
# For a regulator off the backbone, or one that the equivalent has left out.
USUAL_BAND_PU = 0.025


class Judge:
    """`grid` is as built. `load_share` is today's load over this period's."""

    def __init__(
        self, grid: Grid, section: GridSection, entries: Entries, load_share: float
    ) -> None:
        assert grid.feeder and grid.feeder.today
        self._grid, self._section, self._entries = grid, section, entries
        self._load_share, self._scale = load_share, Scale(grid, section.v_min_pu, section.v_max_pu)
        self._today = self._scale.of(grid.feeder.today.readings)
        self._near = max(tap_bands_pu(grid).max(), USUAL_BAND_PU) / VOLTAGE_TOLERANCE_PU
        steps = tap_steps_pu(grid) / VOLTAGE_TOLERANCE_PU
        self._steps = np.concatenate([steps, steps, np.zeros(len(grid.branches.names))])
        self._is_new: Bools = np.zeros(len(self._today), dtype=bool)
        self._is_new[[2 * len(grid.buses) + one.branch for one in grid.added]] = True

    def solve(self, hours: Mapping[int, Hour]) -> tuple[dict[int, Tried], list[str]]:
        """Also gives the commands that came before the hours."""
        with running(self._grid, self._section, self._entries) as circuit:
            tried = {hour: self._tried(circuit, given) for hour, given in hours.items()}
            past = [hour for hour, one in tried.items() if one.readings and one.strain.max() > 0]
            own = {hour: self._own_doing(circuit, hours[hour]) for hour in past}
            preamble = circuit.preamble
        if past:
            with running(replace(self._grid, added=()), self._section) as circuit:
                for hour in past:
                    before = self._tried(circuit, hours[hour].bare(self._load_share))
                    tried[hour] = self._judged(tried[hour], before, own[hour])
        return tried, preamble

    def _tried(self, circuit: Running, given: Hour) -> Tried:
        readings = circuit.solve(given)
        losses_mw = circuit.losses_mw if readings else np.nan
        if readings and self._is_near(self._scale.of(readings)):
            readings = circuit.at_both_edges(readings)
        if readings is None:
            unknown = np.full(len(self._today), np.inf)
            return Tried(given, None, np.nan, unknown, unknown, NO_SOLUTION)
        strain = self._scale.of(readings)
        return Tried(given, readings, losses_mw, strain, strain)

    def _is_near(self, strain: Floats) -> bool:
        """Whether another tap might break a limit. A current moves about as a voltage does."""
        low, high, loading = (one.max(initial=-np.inf) for one in self._scale.split(strain))
        return bool(max(low, high, 10 * loading) > -self._near)

    def _own_doing(self, circuit: Running, given: Hour) -> Bools:
        """Where the plan, the cars and growth add strain, before any tap answers them."""
        if (found := circuit.change_from(given, given.bare(self._load_share))) is None:
            return np.ones(len(self._today), dtype=bool)
        loaded, bare = map(self._scale.of, found)
        return np.asarray(loaded > bare + 1)

    def _judged(self, now: Tried, before: Tried, is_own_doing: Bools) -> Tried:
        """Worse means by more than the AC check's tolerance. Where the plan itself adds no strain,
        a tap may rest one step further than it did, as it may in any hour today."""
        assert now.readings is not None
        allowed = np.zeros(len(now.strain))
        if before.readings:
            steps = self._steps * ~is_own_doing
            is_old = (np.maximum(self._today, before.strain) + steps > 0) & ~self._is_new
            allowed[is_old] = (before.strain + 1 + steps)[is_old].clip(0)
        excess = now.strain - allowed
        if excess[worst := int(excess.argmax())] <= 0:
            return now._replace(excess=excess)
        breach = f"in OpenDSS {self._scale.describe(worst, now.readings)}"
        breach += " and worse than it is with no plan" * bool(allowed[worst])
        return now._replace(excess=excess, breach=breach)
