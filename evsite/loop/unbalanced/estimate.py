"""What OpenDSS would find in the hours that it has not solved, by regression on those that it has.

The equivalent is no guide to that: an idle phase is at its highest when the others are loaded.
"""

from collections.abc import Mapping

import numpy as np

from evsite.analysis.feeder.outcome import Tried
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.types.hourly import HourlyPeriod, in_pieces
from evsite.loop.ac.figures import Hourly

# In the AC check's tolerances: a limit that no solved hour comes so near is left out.
NEAR_STRAIN = 15


class Estimate:
    def __init__(self, year: HourlyPeriod, hourly: Hourly) -> None:
        drivers = [year.demand_factor, hourly.generated_mw.sum(axis=1), hourly.net_mw.sum(axis=1)]
        drivers += [year.ev_mw.total_mw, year.parked_mw.total_mw]
        others = [year.demand_factor**2, year.wind_factor, year.pv_factor]
        others += [hourly.v_min_pu, hourly.v_max_pu, hourly.max_loading]
        figures = np.nan_to_num(np.column_stack([*drivers, *others]))
        figures = (figures - figures.mean(axis=0)) / np.ptp(figures, axis=0).clip(1e-6)
        self._drivers = figures[:, : len(drivers)]
        self._figures = np.column_stack([np.ones(len(figures)), figures])

    def unlike(self, hours: list[int], count: int) -> list[int]:
        """One by one, the hour that is least like these and those before it."""
        found, apart = list(hours), np.full(len(self._drivers), np.inf)
        for row in range(len(hours) + count - 1):
            apart = np.minimum(
                apart, np.linalg.norm(self._drivers - self._drivers[found[row]], axis=1)
            )
            if row >= len(hours) - 1:
                found.append(int(apart.argmax()))
        return found[len(hours) :]

    def excess(self, tried: Mapping[int, Tried]) -> tuple[Floats, Floats]:
        """By hour, over the limits that today's feeder keeps: the likely one, and a cautious one.

        Both are -inf in the hours that were solved.
        """
        solved = {hour: one for hour, one in tried.items() if one.readings}
        likely, cautious = np.full((2, len(self._figures)), -np.inf)
        if not solved:
            return likely, cautious
        strain = np.array([one.strain for one in solved.values()])
        is_kept = (strain == np.array([one.excess for one in solved.values()])).all(axis=0)
        strain = strain[:, is_kept & (strain.max(axis=0) > -NEAR_STRAIN)]
        if strain.size:
            known = self._figures[list(solved)]
            slopes = np.linalg.lstsq(known, strain, rcond=1e-4)[0]
            error = np.abs(strain - known @ slopes).max(axis=0)
            every: Ints = np.arange(len(likely))
            for hours in in_pieces(every, strain.shape[1]):
                found = self._figures[hours] @ slopes
                likely[hours], cautious[hours] = found.max(axis=1), (found + error).max(axis=1)
        likely[list(tried)] = cautious[list(tried)] = -np.inf
        return likely, cautious
