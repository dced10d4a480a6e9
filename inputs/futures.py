"""One period on one growth path, and which of them can be the hardest for the grid."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evsite.inputs.case import Case
from evsite.inputs.types.grid import Generator, Grid

ROOFTOP_PV = "rooftop PV"


class Future(NamedTuple):
    path: str
    period: int
    ev_growth: float
    load_share: float  # of the grid's own loads, which are the highest path's
    rooftop_pv_mw: float

    def of(self, grid: Grid) -> Grid:
        """The grid with these loads, in all periods, and these roofs among its generators."""
        if self.load_share == 1 and not self.rooftop_pv_mw:
            return grid
        roofs_mw = self.rooftop_pv_mw * grid.load_shares(self.period)
        roofs = (
            Generator(ROOFTOP_PV, bus, "pv", complex(roofs_mw[bus]))
            for bus in np.flatnonzero(roofs_mw).tolist()
        )
        return replace(
            grid,
            load_mw=grid.load_mw * self.load_share,
            load_mvar=grid.load_mvar * self.load_share,
            generators=(*grid.generators, *roofs),
        )


def futures(case: Case, grid: Grid, period: int) -> list[Future]:
    """By growth path."""
    grown = grid.load_growth[period] if grid.load_growth else 0.0
    return [
        Future(
            path.name,
            period,
            path.ev_growth[period],
            path.load_growth[period] / grown if grown else 1.0,
            path.rooftop_pv_mw[period],
        )
        for path in case.growth_paths
    ]


def undominated(case: Case, grid: Grid, period: int) -> list[Future]:
    """Those that no other beats in cars, load and lack of PV at once; the largest fleet first.

    Then the same the other way round, where more than the cars can raise a voltage.
    """
    every = futures(case, grid, period)
    weights = np.array([(one.ev_growth, one.load_share, -one.rooftop_pv_mw) for one in every])
    heaviest_first = np.lexsort(-weights.T[::-1]).tolist()
    may_rise = grid.generators or weights[:, 2].any() or np.ptp(weights[:, 1])
    found: list[int] = []
    for signed, order in ((weights, heaviest_first), (-weights, heaviest_first[::-1])):
        front: list[int] = []
        for path in order:
            if not (signed[front] >= signed[path]).all(axis=1).any():
                front.append(path)
        found += [path for path in front if not (weights[found] == weights[path]).all(axis=1).any()]
        if not may_rise:
            break
    return [every[path] for path in found]
