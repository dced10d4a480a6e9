"""The planner's constraints on what is built: the kept plan, the budget and the stations."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from evsite.inputs.arrays import Floats
from evsite.inputs.types.inputs import Inputs
from evsite.inputs.types.plan import PLAN_COLUMNS, Built, has_station
from evsite.opt.model.investments import Assets, built_by

# A sum of prices may be off by this share of itself.
ROUNDING_SHARE = 1e-12


@dataclass(frozen=True, eq=False)
class BuildLimits:
    assets: Assets  # at the case's own prices, whatever a solve minimises
    least: Built  # what exists, and what is kept
    budget: Floats  # by period; inf with none
    max_stations: float

    @classmethod
    def of(cls, inputs: Inputs, *, anywhere: bool = False) -> "BuildLimits":
        """With `anywhere`, every bus is a candidate for wind and PV."""
        case, limits = inputs.case, inputs.case.limits
        keep = pd.DataFrame(columns=PLAN_COLUMNS) if inputs.keep is None else inputs.keep
        budget = limits.budget if limits else None
        return cls(
            Assets.of(case, inputs.grid, inputs.sites, anywhere=anywhere),
            built_by(keep, case, inputs.grid, inputs.sites, anywhere=anywhere),
            np.array(budget or [np.inf] * case.horizon.periods, dtype=np.float64),
            np.inf if not limits or limits.max_stations is None else limits.max_stations,
        )

    def spending(self, built: Built) -> Floats:
        """By period, and not discounted. A site's cost has its `operating_share`."""
        standing = vars(built) | {"stations": built.stations | has_station(built.plugs)}
        assets = vars(self.assets).items()
        return np.asarray(sum(asset.spending(standing[name]) for name, asset in assets))

    def over_budget(self, built: Built) -> Floats:
        """By period; 0 where it holds."""
        over = self.spending(built) - self.budget
        return np.where(over > ROUNDING_SHARE * self.budget, over, 0.0)

    def over_stations(self, built: Built) -> int:
        standing = (built.stations | has_station(built.plugs))[-1].sum()
        return int(max(standing - self.max_stations, 0))

    def keeps(self, built: Built) -> bool:
        least = vars(self.least).items()
        return all((getattr(built, name) >= units).all() for name, units in least)

    def allows(self, built: Built) -> bool:
        is_over = self.over_stations(built) or self.over_budget(built).any()
        return self.keeps(built) and not is_over
