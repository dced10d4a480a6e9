"""The limits that the planner holds the grid to. The AC check may tighten them."""

from dataclasses import dataclass

from evsite.inputs.arrays import Floats


@dataclass(frozen=True, eq=False)
class OperatingLimits:
    v_min_pu: Floats  # by bus
    v_max_pu: Floats
    branch_loading: Floats  # by branch; 1 is its rating
    substation_loading: Floats
