"""Adding, dropping and moving single units of wind and PV, by the year's estimate."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from evsite.inputs.arrays import Ints
from evsite.loop.correction.estimate import YearEstimate

# Of the best single additions and removals, this many are tried in pairs, and as a fresh start.
PAIRED, RESTARTED = 3, 2
MOST_STEPS = 5000


class Score(NamedTuple):
    over_cap_t: float
    cost: float


class UnitSearch:
    """Units are by period and candidate. A gain under `least_gain` is not worth a move."""

    def __init__(
        self,
        estimate: YearEstimate,
        cap_t: float,
        least_gain: float,
        allows: Callable[[Ints], bool],
    ) -> None:
        self.estimate, self.cap_t, self.least_gain = estimate, cap_t, least_gain
        self.candidates, self._allows = estimate.candidates, allows

    def score(self, units: Ints) -> Score:
        cost, co2_t = self.estimate.of(units)
        return Score(max(co2_t - self.cap_t, 0.0), cost)

    def way_from(self, units: Ints) -> list[Ints]:
        """Ever better plans, so that one that goes too far for the grid has others before it."""
        kinds = np.unique(self.candidates.kind).tolist()
        way = self._descend(units, kinds)
        while len(kinds) > 1 and (better := self._trade(way[-1])) is not None:
            way += self._descend(better, kinds)
        return way[1:]

    def _descend(self, units: Ints, kinds: list[int]) -> list[Ints]:
        """From these units on, for as long as a move gains. Pairs cost more to try."""
        way = [units]
        while len(way) < MOST_STEPS:
            for moves in (self._singles, self._pairs):
                allowed = [way[-1] + m for m in moves(way[-1], kinds) if self._fits(way[-1] + m)]
                if self._gains(best := min(allowed, key=self.score, default=way[-1]), way[-1]):
                    way.append(best)
                    break
            else:
                break
        return way

    def _trade(self, units: Ints) -> Ints | None:
        """One large unit more or less may pay only once the small ones have made room for it."""
        large = int(self.candidates.kind[self.candidates.unit_mw.argmax()])
        for change in (-1, 1):
            for run in self._runs(len(units)):
                starts = [units + move for move in self._cheapest(units, large, run, change)]
                for start in filter(self._fits, starts[:RESTARTED]):
                    if self._gains(end := self._descend(start, [1 - large])[-1], units):
                        return end
        return None

    def _gains(self, new: Ints, old: Ints) -> bool:
        over_t, cost = self.score(old)
        return self.score(new) < (over_t, cost - self.least_gain)

    def _singles(self, units: Ints, kinds: list[int]) -> Iterator[Ints]:
        for kind, run, change in product(kinds, self._runs(len(units)), (1, -1)):
            yield from self._moves(units, kind, run, change)

    def _pairs(self, units: Ints, kinds: list[int]) -> Iterator[Ints]:
        for kind, run in product(kinds, self._runs(len(units))):
            more, fewer = (self._cheapest(units, kind, run, sign)[:PAIRED] for sign in (1, -1))
            yield from (one + other for one, other in product(more, fewer))

    def _cheapest(self, units: Ints, kind: int, run: slice, change: int) -> list[Ints]:
        moves = self._moves(units, kind, run, change)
        return sorted(moves, key=lambda move: self.score(units + move).cost)

    def _moves(self, units: Ints, kind: int, run: slice, change: int) -> Iterator[Ints]:
        """Nothing that is built is torn down, and no bus gets more than it may."""
        moved = units.copy()
        moved[run] += change
        stays = (np.diff(moved, axis=0, prepend=0, append=[self.candidates.most]) >= 0).all(axis=0)
        for place in np.flatnonzero(stays & (self.candidates.kind == kind)):
            move = np.zeros_like(units)
            move[run, place] = change
            yield move

    def _fits(self, units: Ints) -> bool:
        totals = np.bincount(self.candidates.kind, units[-1], 2)
        return bool((totals <= self.candidates.most_of_kind).all()) and self._allows(units)

    @staticmethod
    def _runs(periods: int) -> list[slice]:
        """From a period on, or in that one alone."""
        alone = [slice(period, period + 1) for period in range(periods - 1)]
        return [slice(period, None) for period in range(periods)] + alone
