"""How wind and PV change the losses on their way to the substation."""

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.case import Case
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.topology import trees


class LossPaths:
    """Each branch loses its resistance times its squared flow."""

    def __init__(self, case: Case, grid: Grid) -> None:
        names = [bus for section in (case.wind, case.pv) if section for bus in section.buses]
        self.buses, self._forest = np.unique(grid.positions(names)), trees(grid)
        paths = [self._forest.path_to_root(bus)[:-1] for bus in self.buses.tolist()]
        self._ends = np.unique([bus for path in paths for bus in path]).astype(np.int64)
        self._on_way = np.zeros((len(self._ends), len(paths)))
        for column, path in enumerate(paths):
            self._on_way[self._ends.searchsorted(path), column] = 1
        self._r_pu = grid.branches.r_pu[self._forest.parent_branch[self._ends]]

    @property
    def shared_r_pu(self) -> Floats:
        """For each two of `buses`, the resistance of the way that they have in common."""
        return np.asarray((self._on_way.T * self._r_pu) @ self._on_way)

    def saved(self, p_mw: Floats, v_pu: Floats) -> Floats:
        """By hour and each of `buses`: the loss that one more MW generated there saves."""
        flow_mw = self._forest.below(p_mw.T)[self._ends].T
        return np.asarray((2 * self._r_pu * flow_mw / v_pu[:, self._ends] ** 2) @ self._on_way)
