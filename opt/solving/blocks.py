"""Solving the blocks of one period, and keeping what each solve teaches.

One LP runs through all scenarios. A few pivots from the last scenario's basis cost less than the
cold start of an LP for each.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from evsite.inputs.arrays import Bools, Floats
from evsite.inputs.errors import SolverError
from evsite.opt.model.elastic import make_elastic
from evsite.opt.model.operation import Operation
from evsite.opt.model.program import Program
from evsite.opt.solvers.glop import Lp

MOST_PLANES = 2000
# A breach below this share of a limit is the solvers' rounding.
NEGLIGIBLE_BREACH = 1e-6


@dataclass(frozen=True, eq=False)
class Planes:
    """Each row bounds every part's objective from below: its constant + its slopes · given."""

    constants: Floats  # by row and part
    slopes: Floats  # by row and given column


@dataclass(frozen=True, eq=False)
class Tangents:
    """By scenario. Where one is infeasible, its planes sum to that of its breach of the limits."""

    planes: Planes
    broken: Bools
    cost: Floats
    co2_t: Floats
    solutions: Floats | None


class Blocks:
    def __init__(self, operation: Operation) -> None:
        self.operation = operation
        self._priced = np.flatnonzero((operation.program.cost != 0) | (operation.co2_t != 0))
        self._in_part = np.eye(operation.parts)[operation.part]
        self.given_in_part = self._in_part[: operation.given.size]
        # Dispatches for cost and for CO2 differ, so each keeps its own basis.
        self._lps: dict[bool, Lp] = {}
        self._planes: dict[float, Planes] = {}  # by price: 0 or infinite

    def suits(self, operation: Operation) -> bool:
        """Whether this is the same block, so that its bases and planes still hold."""
        old, new = self.operation.program, operation.program
        arrays = ("low", "high", "row_low", "row_high", "cost")
        return (
            all(np.array_equal(getattr(old, name), getattr(new, name)) for name in arrays)
            and np.array_equal(self.operation.co2_t, operation.co2_t)
            and not (old.matrix != new.matrix).nnz
        )

    def solve(self, given: Floats, co2_price: float = 0.0, *, keep: bool = False) -> Tangents:
        """Minimise cost + `co2_price` × CO2, or at an infinite price CO2 alone."""
        operation, priced = self.operation, self._priced
        cost, co2_t = operation.program.cost[priced], operation.co2_t[priced]
        objective = co2_t if np.isinf(co2_price) else cost + co2_price * co2_t
        count, width = len(given), len(operation.program.cost)
        values, breach = np.zeros((count, len(priced))), np.zeros(count)
        slopes = np.zeros_like(given)
        solutions = np.zeros((count, width)) if keep else None
        if bool(co2_price) not in self._lps:
            self._lps[bool(co2_price)] = Lp(operation.program)
        self._lps[bool(co2_price)].charge(priced, objective)
        for scenario in _chain(given):
            lp = self._lps[bool(co2_price)]
            lp.give(given[scenario])
            if not lp.solve():
                lp, breach[scenario] = self._measure_breach(given[scenario], objective)
            slopes[scenario] = lp.slopes()
            if not breach[scenario]:
                values[scenario] = lp.values(priced)
            if solutions is not None:
                solutions[scenario] = lp.values()[:width]
        constants = (values * objective) @ self._in_part[priced]
        constants -= (slopes * given) @ self.given_in_part
        constants[:, 0] += breach
        broken = breach > 0
        if co2_price in (0, np.inf):
            old = self._planes.get(co2_price, Planes(constants[:0], slopes[:0]))
            self._planes[co2_price] = Planes(
                np.vstack([old.constants[-MOST_PLANES:], constants[~broken]]),
                np.vstack([old.slopes[-MOST_PLANES:], slopes[~broken]]),
            )
        return Tangents(Planes(constants, slopes), broken, values @ cost, values @ co2_t, solutions)

    def recall(self, given: Floats, co2_price: float) -> Planes | None:
        """For each scenario and part the highest plane yet seen anywhere, with no LP solved."""
        seen = self._planes.get(co2_price)
        if seen is None or not len(seen.slopes):
            return None
        best = Planes(np.empty((len(given), self.operation.parts)), np.empty_like(given))
        for part, own in enumerate(self.given_in_part.T > 0):
            slopes = seen.slopes[:, own]
            rows = np.argmax(given[:, own] @ slopes.T + seen.constants[:, part], axis=1)
            best.constants[:, part], best.slopes[:, own] = seen.constants[rows, part], slopes[rows]
        return best

    @cached_property
    def _elastic(self) -> tuple[Program, Lp]:
        program = make_elastic(self.operation).program
        return program, Lp(program)

    def _measure_breach(self, given: Floats, objective: Floats) -> tuple[Lp, float]:
        """The least breach; or, if that is mere rounding, the block with that much let through."""
        program, lp = self._elastic
        lp.give(given)
        if not lp.solve():
            raise SolverError("the grid's equations have no solution, even with no limits")
        if lp.objective > NEGLIGIBLE_BREACH:
            return lp, lp.objective
        twins = program.cost > 0
        high, cost = program.high.copy(), np.zeros_like(program.cost)
        high[twins], cost[self._priced] = 2 * NEGLIGIBLE_BREACH / program.cost[twins], objective
        lenient = Lp(replace(program, high=high, cost=cost))
        lenient.give(given)
        return (lenient, 0.0) if lenient.solve() else (lp, NEGLIGIBLE_BREACH)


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
