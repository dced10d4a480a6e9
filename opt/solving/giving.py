"""How far `[limits]` would have to give, for a problem that has no plan within them."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.types.plan import Built
from evsite.opt.model.limits import BuildLimits
from evsite.opt.model.spec import ProblemSpec, with_case
from evsite.opt.solving.recourse import WarmStart
from evsite.opt.solving.solve import solve

# For all solves together, and for one.
SEARCH_S, SOLVE_S = 60, 20
MOST_TRIES = 8
# The plans' own costs do not matter here.
ROUGH_GAP, OVERRUN_GAP = 0.03, 0.005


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
        if more := self.stations:
            words = f"{more} more station{'s' * (more > 1)}"
            found.append(("limits.max_stations", 0, more, words))
        return found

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
    limits, search = spec.build_limits, _Search(is_estimate=spec.most_shortfall == 0)
    if not limits.has_caps:
        return None
    found = search.least_overrun(spec)
    if found is None and np.isfinite(limits.max_stations):
        found = search.fewest_stations(spec)
        if found is None and np.isfinite(limits.budget).all():
            found = search.fewest_stations(lifted(spec, stations=False))
            if found is not None:
                stations = limits.max_stations + limits.over_stations(found)
                found = search.least_overrun(_with_limits(spec, max_stations=stations)) or found
    return None if found is None else Give.of(limits, found, search.is_sure)


class _Search:
    """What rests on estimates of queues is not worth finding to the last unit of money."""

    def __init__(self, *, is_estimate: bool) -> None:
        self._warm, self._is_estimate, self.is_sure = WarmStart(), is_estimate, not is_estimate
        self._deadline = time.monotonic() + SEARCH_S

    def _solve(self, spec: ProblemSpec, gap: float = ROUGH_GAP) -> Built | None:
        if (left_s := self._deadline - time.monotonic()) <= 0:
            self.is_sure = False
            return None
        time_limit_s = min(spec.case.solver.time_limit_s, SOLVE_S, left_s)
        spec = with_case(spec, "solver", method="auto", gap=gap, time_limit_s=time_limit_s)
        solution = solve(spec, self._warm)
        self.is_sure &= solution.built is not None or solution.status == "infeasible"
        return solution.built

    def fewest_stations(self, spec: ProblemSpec) -> Built | None:
        limits, known = spec.build_limits, self._solve(lifted(spec, budget=False))
        for more in range(1, limits.over_stations(known) if known else 0):
            if found := self._solve(_with_limits(spec, max_stations=limits.max_stations + more)):
                return found
        return known

    def least_overrun(self, spec: ProblemSpec) -> Built | None:
        """In all periods together. Each solve must beat the last, until one has no plan."""
        limits, known = spec.build_limits, None
        if np.isinf(limits.budget).all():
            return self._solve(spec)
        most = sum((asset.most * asset.unit_cost).sum() for asset in vars(limits.assets).values())
        gap = ROUGH_GAP if self._is_estimate else OVERRUN_GAP
        for _ in range(MOST_TRIES):
            if (found := self._solve(_with_limits(spec, overrun=float(most)), gap)) is None:
                return known
            known, over = found, limits.over_budget(found).sum()
            if self._is_estimate or not over:
                return known
            most = max(over - 2 * limits.finest_money - 1e-5 * over, 0)
        self.is_sure = False
        return known


def _with_limits(spec: ProblemSpec, **changes: Any) -> ProblemSpec:
    return replace(spec, build_limits=replace(spec.build_limits, **changes))
