"""The limits that the planner holds the grid to. The AC check may tighten them."""

from dataclasses import dataclass

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.schema.planning import GridSection
from evsite.inputs.types.grid import Grid


@dataclass(frozen=True, eq=False)
class OperatingLimits:
    v_min_pu: Floats  # by bus
    v_max_pu: Floats
    branch_loading: Floats  # by branch; 1 is its rating
    substation_loading: Floats

    @classmethod
    def of(cls, section: GridSection, grid: Grid) -> "OperatingLimits":
        return cls(
            np.full(len(grid.buses), section.v_min_pu),
            np.full(len(grid.buses), section.v_max_pu),
            np.ones(len(grid.branches.names)),
            np.ones(len(grid.substations.bus)),
        )
