"""How far `[limits]` would have to give, for a problem that has no plan within them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.types.plan import Built
from evsite.opt.model.limits import BuildLimits
from evsite.opt.model.spec import ProblemSpec, with_case
from evsite.opt.solving.recourse import WarmStart
from evsite.opt.solving.solve import solve

SEARCH_S = 60
MOST_TRIES = 8
# The costs do not matter here, only whether there is a plan.
ANY_PLAN_GAP, OVERRUN_GAP = 0.05, 0.005


@dataclass(frozen=True, eq=False)
class Give:
    """A plan, and how far it is past the limits."""

    built: Built
    money: Floats  # by period, rounded up
    stations: int
    is_least: bool  # a solve has shown that less will not do

    @classmethod
    def of(cls, limits: BuildLimits, built: Built, is_least: bool) -> "Give":
        money = round_up(limits.over_budget(built))
        return cls(built, money, limits.over_stations(built), is_least)

    @property
    def is_any(self) -> bool:
        return bool(self.money.any() or self.stations)

    def amounts(self, currency: str) -> list[tuple[str, int, float, str]]:
        """Each key, its period (0 for all), the amount, and that in words."""
        found = [
            ("limits.budget", period, more, f"{more:,.0f} {currency} more in period {period}")
            for period, more in enumerate(self.money.tolist(), 1)
            if more
        ]
        more_stations = f"{self.stations} more station{'s' * (self.stations > 1)}"
        return found + [("limits.max_stations", 0, self.stations, more_stations)] * (
            self.stations > 0
        )

    def keys(self) -> str:
        return " and ".join(dict.fromkeys(key for key, *_ in self.amounts("")))

    def words(self, currency: str) -> str:
        return " and ".join(words for *_, words in self.amounts(currency))


def round_up(money: Floats) -> Floats:
    return np.asarray(np.where(money > 0, np.maximum(np.ceil(money.round(6)), 1), 0))


def lifted(spec: ProblemSpec, *, budget: bool = True, stations: bool = True) -> ProblemSpec:
    """Without those of its limits. What is kept stays."""
    limits = spec.build_limits
    if budget:
        limits = replace(limits, budget=np.full_like(limits.budget, np.inf))
    if stations:
        limits = replace(limits, max_stations=np.inf)
    return replace(spec, build_limits=limits)


def least_give(spec: ProblemSpec) -> Give | None:
    """Of the budget if that is enough, or else of the stations, and of the budget for those.

    None if the limits are not the cause: no plan was found without them either.
    """
    limits, search = spec.build_limits, _Search()
    if not limits.has_caps:
        return None
    if (found := search.solve(lifted(spec, stations=False))) is None:
        if np.isinf(limits.max_stations):
            return None
        if found := search.solve(lifted(spec, budget=False)):
            return Give.of(limits, search.fewest_stations(spec, found), search.is_sure)
        if np.isinf(limits.budget).all() or (found := search.solve(lifted(spec))) is None:
            return None
        found = search.fewest_stations(lifted(spec, stations=False), found)
        spec = _with_limits(spec, max_stations=limits.max_stations + limits.over_stations(found))
    return Give.of(limits, search.least_overrun(spec, found), search.is_sure)


class _Search:
    def __init__(self) -> None:
        self._warm, self.is_sure = WarmStart(), True

    def solve(self, spec: ProblemSpec, gap: float = ANY_PLAN_GAP) -> Built | None:
        time_limit_s = min(spec.case.solver.time_limit_s, SEARCH_S)
        spec = with_case(spec, "solver", method="auto", gap=gap, time_limit_s=time_limit_s)
        solution = solve(spec, self._warm)
        self.is_sure &= solution.built is not None or solution.status == "infeasible"
        return solution.built

    def fewest_stations(self, spec: ProblemSpec, known: Built) -> Built:
        limits = spec.build_limits
        for more in range(1, limits.over_stations(known)):
            if found := self.solve(_with_limits(spec, max_stations=limits.max_stations + more)):
                return found
        return known

    def least_overrun(self, spec: ProblemSpec, known: Built) -> Built:
        """In all periods together. Each solve must beat the last, until one has no plan."""
        limits = spec.build_limits
        for _ in range(MOST_TRIES):
            if not (over := limits.over_budget(known).sum()):
                return known
            less = max(over - 2 * limits.finest_money - 1e-5 * over, 0.0)
            if (found := self.solve(_with_limits(spec, overrun=less), OVERRUN_GAP)) is None:
                return known
            known = found
        self.is_sure = False
        return known


def _with_limits(spec: ProblemSpec, **changes: Any) -> ProblemSpec:
    return replace(spec, build_limits=replace(spec.build_limits, **changes))
