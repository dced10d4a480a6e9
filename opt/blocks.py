"""Solving the blocks of one period, and keeping what each solve teaches.

One LP runs through all scenarios. A few pivots from the last scenario's basis cost less than the
cold start of an LP for each.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from evsite.inputs.arrays import Bools, Floats
from evsite.opt.answers import SolverError
from evsite.opt.elastic import make_elastic
from evsite.opt.glop import Lp
from evsite.opt.operation import Operation
from evsite.opt.program import Program

MOST_PLANES = 2000
# A breach below this share of a limit is the solvers' rounding.
NEGLIGIBLE_BREACH = 1e-6


@dataclass(frozen=True, eq=False)
class Tangents:
    """For each scenario a plane, a constant and then slopes, that touches its objective from below.

    Where a scenario is infeasible, the plane is that of its breach of the limits.
    """

    planes: Floats
    broken: Bools
    cost: Floats
    co2_t: Floats
    solutions: Floats | None


class Blocks:
    def __init__(self, operation: Operation) -> None:
        self.operation = operation
        self._priced = np.flatnonzero((operation.program.cost != 0) | (operation.co2_t != 0))
        # Dispatches for cost and for CO2 differ, so each keeps its own basis.
        self._lps: dict[bool, Lp] = {}
        self._planes: dict[float, Floats] = {}  # by price: 0 or infinite

    def suits(self, operation: Operation) -> bool:
        """Whether this is the same block, so that its bases and planes still hold."""
        old, new = self.operation.program, operation.program
        arrays = ("low", "high", "row_low", "row_high", "cost")
        return (
            all(np.array_equal(getattr(old, name), getattr(new, name)) for name in arrays)
            and np.array_equal(self.operation.co2_t, operation.co2_t)
            and not (old.matrix != new.matrix).nnz
        )

    def solve(
        self, given: Floats, co2_price: float = 0.0, *, with_co2: bool = False, keep: bool = False
    ) -> Tangents:
        """Minimise cost + `co2_price` × CO2, or at an infinite price CO2 alone."""
        cost, co2_t = self.operation.program.cost[self._priced], self.operation.co2_t[self._priced]
        objective = co2_t if np.isinf(co2_price) else cost + co2_price * co2_t
        count, width = len(given), len(self.operation.program.cost)
        (value, spent, emitted), broken = np.zeros((3, count)), np.zeros(count, dtype=bool)
        slopes, solutions = np.zeros_like(given), np.zeros((count, width)) if keep else None
        if bool(co2_price) not in self._lps:
            self._lps[bool(co2_price)] = Lp(self.operation.program)
        self._lps[bool(co2_price)].charge(self._priced, objective)
        for scenario in _chain(given):
            lp, values = self._lps[bool(co2_price)], given[scenario]
            lp.give(values)
            if not lp.solve():
                lp, broken[scenario] = self._measure_breach(values, objective)
            value[scenario], slopes[scenario] = lp.objective, lp.slopes()
            if with_co2:
                spent[scenario], emitted[scenario] = (cost, co2_t) @ lp.values(self._priced)
            if solutions is not None:
                solutions[scenario] = lp.values()[:width]
        planes = np.column_stack([value - (slopes * given).sum(axis=1), slopes])
        if co2_price in (0, np.inf):
            kept = self._planes.get(co2_price, planes[:0])[-MOST_PLANES:]
            self._planes[co2_price] = np.vstack([kept, planes[~broken]])
        return Tangents(planes, broken, spent if with_co2 else value, emitted, solutions)

    def recall(self, given: Floats, co2_price: float) -> Floats | None:
        """For each scenario the highest plane yet seen in any scenario, with no LP solved."""
        planes = self._planes.get(co2_price, given[:0])
        if not len(planes):
            return None
        return planes[np.argmax(given @ planes[:, 1:].T + planes[:, 0], axis=1)]

    @cached_property
    def _elastic(self) -> tuple[Program, Lp]:
        program = make_elastic(self.operation).program
        return program, Lp(program)

    def _measure_breach(self, given: Floats, objective: Floats) -> tuple[Lp, bool]:
        """The least breach; or, if that is mere rounding, the block with that much let through."""
        program, lp = self._elastic
        lp.give(given)
        if not lp.solve():
            raise SolverError("the grid's equations have no solution, even with no limits")
        if lp.objective > NEGLIGIBLE_BREACH:
            return lp, True
        twins = program.cost > 0
        high, cost = program.high.copy(), np.zeros_like(program.cost)
        high[twins], cost[self._priced] = 2 * NEGLIGIBLE_BREACH / program.cost[twins], objective
        lenient = Lp(replace(program, high=high, cost=cost))
        lenient.give(given)
        return (lenient, False) if lenient.solve() else (lp, True)


def _chain(given: Floats) -> list[int]:
    """An order in which each scenario is near the one before, so that few pivots lie between."""
    scaled = given / np.maximum(np.abs(given).max(axis=0), 1.0)
    # The demand factor moves every flow at once.
    scaled[:, 0] *= np.sqrt(given.shape[1])
    order, left = [0], np.arange(1, len(given))
    while len(left):
        nearest = np.argmin(np.square(scaled[left] - scaled[order[-1]]).sum(axis=1))
        order.append(int(left[nearest]))
        left = np.delete(left, nearest)
    return order
