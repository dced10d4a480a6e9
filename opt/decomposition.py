"""Benders decomposition: a master proposes plans, and the blocks answer with cuts."""

import time
from contextlib import suppress
from typing import NoReturn

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.schema.planning import Solver
from evsite.opt.answers import Answer, Effort, Status, Watcher
from evsite.opt.master import Master, Relaxed
from evsite.opt.mip import solve_master
from evsite.opt.problem import Problem
from evsite.opt.recourse import Pricing, WarmStart, price_plan

MOST_RELAXED_ROUNDS = 60
RECALLS = 3
DIVES = 2
# Gaps below this share of the cost are the solvers' rounding.
FINEST_GAP = 1e-8


class Finished(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


class Decomposition:
    """Tighten the relaxed master, round its answer to a plan, and branch only if a gap is left."""

    def __init__(
        self,
        problem: Problem,
        solver: Solver,
        warm: WarmStart,
        watch: Watcher,
        absolute_gap: float = 0.0,
    ) -> None:
        self.problem, self.solver, self.warm, self.watch = problem, solver, warm, watch
        self.absolute_gap = absolute_gap
        self.deadline = time.monotonic() + solver.time_limit_s
        self.master = Master(problem, warm)
        self.bound, self.best_cost = -np.inf, np.inf
        self.best: Floats | None = None
        self.tried: set[bytes] = set()

    def solve(self) -> Answer:
        status: Status
        try:
            self.tighten_relaxation()
            for _ in range(DIVES):
                self.dive()
            self.branch()
        except Finished as finished:
            status = finished.status
        except KeyboardInterrupt:
            status = "interrupted"
        solutions = [] if self.best is None else [self.best]
        return Answer(status, min(self.bound, self.best_cost), solutions)

    @property
    def tolerance(self) -> float:
        """The gap that ends the solve, as money."""
        known = [abs(cost) for cost in (self.best_cost, self.bound) if np.isfinite(cost)]
        cost = min(known, default=self.problem.rough_cost)
        finest = FINEST_GAP * self.problem.rough_cost
        return max(self.solver.gap * cost, self.absolute_gap, finest)

    @property
    def precision(self) -> float:
        """How finely the relaxation is worth knowing, as money."""
        return float(np.clip(self.tolerance, 0.1 * self.master.money, 3 * self.master.money))

    def checkpoint(self) -> None:
        self.watch(self.best_cost, self.bound)
        if self.best_cost - self.bound <= self.tolerance:
            raise Finished("optimal")
        if time.monotonic() > self.deadline:
            raise Finished("time_limit")

    def price(self, x: Floats) -> Pricing:
        pricing = price_plan(self.problem, self.warm, x[: self.master.width])
        self.master.learn(pricing)
        self.warm.remember(pricing.x)
        return pricing

    def try_plan(self, values: Floats) -> bool:
        """Price a plan, unless it has been priced before."""
        x = self.problem.settle(values)
        key = x[self.problem.first_stage.integer].astype(np.int64).tobytes()
        if key in self.tried:
            return False
        self.tried.add(key)
        pricing = self.price(x)
        if not pricing.over_cap_t and pricing.objective < self.best_cost:
            self.best, self.best_cost = x, pricing.objective
        self.checkpoint()
        return True

    def relax(self, recalls: int = RECALLS) -> Relaxed | None:
        return self.master.relax(recalls, 0.02 * self.precision)

    def raise_bound(self) -> Relaxed:
        relaxed = self.relax()
        if relaxed is None:
            raise Finished("infeasible" if self.best is None else "optimal")
        self.bound = max(self.bound, relaxed.objective)
        self.checkpoint()
        return relaxed

    def tighten_relaxation(self) -> None:
        """Price points halfway to the relaxed answer, which would swing between extremes."""
        for known in self.warm.points:
            self.master.recall(known)
        if not self.master.recall(self.problem.middle()):
            self.price(self.problem.middle())
        relaxed = self.raise_bound()
        point = relaxed.values
        for _ in range(MOST_RELAXED_ROUNDS):
            pricing = self.price(point)
            relaxed = self.raise_bound()
            near = 0.3 * self.precision
            within_cap = pricing.over_cap_t <= near / self.master.money * self.master.tonnes / 3
            if pricing.objective - self.bound <= near and within_cap:
                break
            # The way back from an infeasible point is all infeasible, so do not linger on it.
            point = (point + relaxed.values) / 2 if pricing.objective < np.inf else relaxed.values
        self.master.drop_slack_cuts(relaxed.values, 0.3 * self.precision)

    def dive(self) -> None:
        """Round the relaxed answer one column at a time, the lumpiest assets first."""
        columns, first = self.problem.columns, self.problem.first_stage
        relaxed: Relaxed | None = self.raise_bound()
        for family in (columns.wind, columns.stations, columns.plugs):
            if relaxed and family.size and (rounded := self.round_columns(family.ravel(), relaxed)):
                if rounded is not relaxed:
                    self.price(rounded.values)
                relaxed = self.relax()
            elif family.size:
                relaxed = None
        # The first plan may miss a limit by a little, which its cuts then teach.
        for _ in range(3):
            pv, cost_before = columns.pv.ravel(), self.best_cost
            rounded = relaxed and self.round_columns(pv, relaxed)
            if not rounded or rounded.objective >= cost_before or not self.try_plan(rounded.values):
                break
            if self.best_cost < cost_before:
                break
            self.master.hold(pv, first.low[pv], first.high[pv])
            relaxed = self.relax()
        self.master.hold(np.arange(self.master.width), first.low, first.high)
        self.master.drop_slack_cuts(self.raise_bound().values, 3 * self.precision)

    def round_columns(self, columns: Ints, relaxed: Relaxed) -> Relaxed | None:
        """Make these columns whole and hold them so, or give None at a dead end."""
        first = self.problem.first_stage
        low, high = first.low.copy(), first.high.copy()
        while True:
            self.checkpoint()
            values = relaxed.values[columns]
            parts = np.where(np.abs(values - np.round(values)) > 1e-5, values % 1, 0)
            if not parts.any():
                self.master.hold(columns, np.round(values), np.round(values))
                return relaxed
            column = columns[[np.argmax(parts)]]
            value, branches = relaxed.values[column], []
            for bounds in ((np.ceil(value), high[column]), (low[column], np.floor(value))):
                self.master.hold(column, *bounds)
                if branch := self.relax(1):
                    branches.append((branch, bounds))
                    if branch.objective - relaxed.objective < 0.02 * self.precision:
                        break
            if not branches:
                return None
            relaxed, (low[column], high[column]) = min(branches, key=lambda b: b[0].objective)
            self.master.hold(column, low[column], high[column])

    def branch(self) -> NoReturn:
        """Solve the master with integers, more finely each time that it repeats itself."""
        master, share = self.master, 0.5
        while True:
            gap = self.best_cost - self.bound
            wanted = share * max(self.tolerance, gap if np.isfinite(gap) else 0)
            effort = Effort(
                self.solver.name,
                self.deadline - time.monotonic(),
                absolute_gap=max(wanted, 1.6 * share * self.tolerance) / master.money,
            )
            hint = None if self.best is None else master.complete(self.best)
            answer = solve_master(master.program(), effort, hint.values if hint else None)
            if answer.status == "infeasible":
                raise Finished("infeasible" if self.best is None else "optimal")
            self.bound = max(self.bound, answer.bound * master.money)
            if answer.status != "optimal":
                with suppress(Finished):
                    any(map(self.try_plan, answer.solutions))
                done = self.best_cost - self.bound <= self.tolerance
                raise Finished("optimal" if done else answer.status)
            self.checkpoint()
            is_new = [self.try_plan(values) for values in answer.solutions]
            if not is_new[0]:
                # The cuts are exact at a plan that was priced, so only rounding is left.
                if share < 1e-3:
                    raise Finished("infeasible" if self.best is None else "optimal")
                share /= 8
