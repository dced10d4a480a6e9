"""The master problem: the first stage, with cuts in place of the grid."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from evsite.inputs.arrays import Floats, Ints
from evsite.opt.blocks import Tangents
from evsite.opt.glop import Lp
from evsite.opt.problem import Problem, Stage
from evsite.opt.program import Builder, Program, Term
from evsite.opt.recourse import CAP_TOLERANCE, Pricing, WarmStart
from evsite.opt.risk import weigh_paths

GROUPS = 8
# Costs and CO2 are counted in this share of their rough totals, which suits solvers' tolerances.
UNIT_SHARE = 1e-4
STEP = 1e-4


class Relaxed(NamedTuple):
    objective: float
    values: Floats


class Master:
    """Its columns are the first stage's, then a cost and a CO2 figure for each group of blocks."""

    def __init__(self, problem: Problem, warm: WarmStart) -> None:
        self.problem, self.warm = problem, warm
        self.width = len(problem.first_stage.cost)
        self.money = UNIT_SHARE * problem.rough_cost
        cap = problem.brief.case.economics.co2_cap_t
        self.tonnes = UNIT_SHARE * max(cap or 0, 1)
        self._groups = _group_scenarios(problem.stages[0])
        self._program, self._cost, self._co2 = self._frame()
        self._lp = Lp(self._program)
        self._cuts: list[tuple[Ints, Floats, float]] = []
        self._in_lp = 0

    def _frame(self) -> tuple[Program, Ints, Ints]:
        problem, builder = self.problem, Builder()
        case, shape = problem.brief.case, (len(problem.stages), len(self._groups))
        x = builder.include("", problem.first_stage)
        builder.charge(x, problem.first_stage.cost / self.money)
        floors = [self._groups @ (s.cost_weight * _least_cost(problem, s)) for s in problem.stages]
        cost = builder.columns("cost", shape, np.array(floors) / self.money, step=STEP)
        cap = case.economics.co2_cap_t
        co2 = builder.columns("co2", shape if cap is not None else 0, step=STEP / 100)
        costs: list[list[Term]] = []
        for path, time_cost in enumerate(problem.time_costs):
            stages = [number for number, stage in enumerate(problem.stages) if stage.path == path]
            costs.append([(x, time_cost / self.money), (cost[stages], 1)])
            if cap is not None:
                most = (cap + CAP_TOLERANCE * max(cap, 1) / 2) / self.tonnes
                builder.rows(f"co2_cap{path}", (), (co2[stages], 1), high=most)
        weigh_paths(builder, case, costs, STEP)
        return builder.build(), cost, co2

    def learn(self, pricing: Pricing) -> None:
        for run in pricing.passes:
            for number, tangents in run.tangents.items():
                if tangents.broken.any():
                    self._cut_off_breaches(number, tangents, pricing.x)
                elif 0 < run.price < np.inf:
                    self.bound_groups(number, tangents.planes, run.price)
        self.recall(pricing.x)

    def recall(self, x: Floats, values: Floats | None = None, least: float = 0) -> int:
        """Cut at x with the planes seen so far. Gives the number of cuts added.

        Given the master's `values`, add only cuts that they break by `least` money or more.
        """
        before = len(self._cuts)
        for number, stage in enumerate(self.problem.stages):
            for price in (0.0, np.inf) if self._co2.size else (0.0,):
                planes = self.warm.blocks[stage.period].recall(stage.given(x), price)
                if planes is not None:
                    self.bound_groups(number, planes, price)
        if values is not None:
            self._cuts[before:] = [
                (columns, coefficients, low)
                for columns, coefficients, low in self._cuts[before:]
                if low - coefficients @ values[columns] > least / self.money
            ]
        return len(self._cuts) - before

    def bound_groups(self, number: int, planes: Floats, price: float) -> None:
        """One cut for each group, on cost + price × CO2, from a plane for each scenario."""
        stage = self.problem.stages[number]
        weights = (
            stage.co2_weight / self.tonnes if np.isinf(price) else stage.cost_weight / self.money
        )
        constants, slopes = _in_first_stage(stage, planes, self._groups * weights)
        for group, (constant, slope) in enumerate(zip(constants, slopes, strict=True)):
            if np.isinf(price):
                self._add(slope, constant, {self._co2[number, group]: 1.0})
                continue
            bounded = {self._cost[number, group]: 1.0}
            if price:
                bounded[self._co2[number, group]] = price * self.tonnes / self.money
            self._add(slope, constant, bounded)

    def _cut_off_breaches(self, number: int, tangents: Tangents, x: Floats) -> None:
        """The worst few scenarios' breaches must be zero."""
        chosen = np.eye(len(tangents.planes))[tangents.broken]
        constants, slopes = _in_first_stage(self.problem.stages[number], tangents.planes, chosen)
        breaches = constants + slopes @ x
        for worst in np.argsort(-breaches, kind="stable")[:3]:
            self._add(1000 * slopes[worst], 1000 * constants[worst], {})

    def _add(self, slope: Floats, constant: float, bounded: dict[int, float]) -> None:
        """Σ bounded ≥ constant + slope · x. A tiny slope is dropped at its weakest value."""
        first = self.problem.first_stage
        tiny = (slope != 0) & (np.abs(slope) < 1e-8)
        constant += np.minimum(slope[tiny] * first.low[tiny], slope[tiny] * first.high[tiny]).sum()
        kept = np.flatnonzero(np.abs(slope) >= 1e-8)
        columns = np.append(kept, list(bounded)).astype(np.int64)
        self._cuts.append((columns, np.append(-slope[kept], list(bounded.values())), constant))

    def relax(self, recalls: int = 0, least: float = 0) -> Relaxed | None:
        """The answer with no integers, sharpened by `recall`; None if there is none."""
        while True:
            for cut in self._cuts[self._in_lp :]:
                self._lp.add_row(*cut)
            self._in_lp = len(self._cuts)
            if not self._lp.solve():
                return None
            answer = Relaxed(self._lp.objective * self.money, self._lp.values())
            recalls -= 1
            if recalls < 0 or not self.recall(answer.values[: self.width], answer.values, least):
                return answer

    def hold(self, columns: Ints, low: Floats, high: Floats) -> None:
        """Change bounds for `relax` only."""
        self._lp.bound(columns, low, high)

    def complete(self, x: Floats) -> Relaxed | None:
        """All of the master's values for a plan, as a hint."""
        every, first = np.arange(self.width), self.problem.first_stage
        self.hold(every[first.integer], x[first.integer], x[first.integer])
        answer = self.relax()
        self.hold(every, first.low, first.high)
        return answer

    def drop_slack_cuts(self, values: Floats, most_slack: float) -> None:
        self._cuts = [
            (columns, coefficients, low)
            for columns, coefficients, low in self._cuts
            if columns[-1:].sum() < self.width
            or coefficients @ values[columns] - low <= most_slack / self.money
        ]
        self._lp, self._in_lp = Lp(self.program()), len(self._cuts)

    def program(self) -> Program:
        if not self._cuts:
            return self._program
        columns, coefficients, low = zip(*self._cuts, strict=True)
        starts = np.cumsum([0, *map(len, columns)])
        shape = (len(low), len(self._program.cost))
        cuts = sparse.csr_array(
            (np.concatenate(coefficients), np.concatenate(columns), starts), shape
        )
        return self._program.with_rows(cuts, np.array(low), np.inf)


def _in_first_stage(stage: Stage, planes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Weighted sums of the scenarios' planes, as constants and slopes in x."""
    constants = planes[:, 0] + (planes[:, 1:] * stage.base).sum(axis=1)
    return weights @ constants, (weights @ (planes[:, 1:] * stage.factor)) @ stage.link


def _least_cost(problem: Problem, stage: Stage) -> Floats:
    """By scenario: the cost of an hour in which all that could be generated is sold."""
    price = -stage.operation.program.cost.min(initial=0)
    grid, given = problem.brief.grid, stage.operation.given
    most = stage.given(np.minimum(problem.first_stage.high, 1e9))
    sources = np.concatenate([given.wind_available_mw, given.pv_available_mw])
    loads = np.abs(grid.load_mw[stage.period]).sum() * most[:, given.demand_factor[0]]
    existing = np.abs(grid.generation_mw).sum() + 3 * np.abs(grid.shunt_mw).sum()
    return np.asarray(-price * (most[:, sources].sum(axis=1) + loads + existing))


def _group_scenarios(stage: Stage) -> Floats:
    """Rows of 0 and 1. Scenarios alike in wind and sun bend at the same plans, so lose least."""
    given = stage.operation.given
    sources = np.concatenate([given.wind_available_mw, given.pv_available_mw])
    order = np.argsort(stage.factor[:, sources].sum(axis=1), kind="stable")
    parts = np.array_split(order, min(GROUPS, len(order)))
    return np.array([np.isin(np.arange(len(order)), part) for part in parts], dtype=np.float64)
