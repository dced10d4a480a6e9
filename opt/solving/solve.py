"""From a spec to a plan, with its costs and its dispatch."""

import time
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from evsite.inputs.arrays import Floats
from evsite.inputs.errors import SolverError
from evsite.inputs.progress import Progress, silent
from evsite.inputs.types.plan import Built, plan_table
from evsite.opt.model.problem import Problem, Stage, build_problem
from evsite.opt.model.risk import path_weights, probabilities
from evsite.opt.model.spec import ProblemSpec
from evsite.opt.solvers.answers import Answer, Effort, Status
from evsite.opt.solvers.mathopt import solve_in_worker
from evsite.opt.solving.decomposition import Decomposition
from evsite.opt.solving.direct import stack_blocks
from evsite.opt.solving.recourse import Pricing, WarmStart, price_plan
from evsite.workers import Workers

ROUNDING_SHARE = 1e-5


@dataclass(frozen=True, eq=False)
class Solution:
    """With several growth paths, costs and CO2 are expected values."""

    spec: ProblemSpec
    status: Status
    bound: float
    built: Built | None = None
    objective: float = np.inf  # what the bound and the gap refer to
    costs: dict[str, float] = field(default_factory=dict)
    co2_t: float = np.nan
    path_costs: Floats | None = None  # total cost on each growth path
    path_co2_t: Floats | None = None
    driver_cost: float = 0.0
    shares: Floats | None = None  # by period and site, with the drivers' formulation
    shortfall_share: float = 0.0  # by which the estimated service misses its target
    dispatch: pd.DataFrame | None = None

    @property
    def total_cost(self) -> float:
        return sum(self.costs.values())

    @property
    def gap_cost(self) -> float:
        return max(self.objective - self.bound, 0)

    @property
    def gap(self) -> float:
        return self.gap_cost / (abs(self.objective) or 1)

    @property
    def plan(self) -> pd.DataFrame:
        """The units added in each period."""
        assert self.built is not None
        return plan_table(self.built, self.spec.case, self.spec.sites)

    def with_driver_cost(self, cost: float) -> "Solution":
        """For settled stations the drivers' cost is a constant, so it moves the bound with it."""
        change = cost - self.driver_cost
        objective, bound = self.objective + change, self.bound + change
        return replace(self, driver_cost=cost, objective=objective, bound=bound)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve, with the best that it had found."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(solution)
        self.solution = solution


def solve(
    spec: ProblemSpec,
    warm: WarmStart | None = None,
    progress: Progress = silent,
    *,
    rough_gap: float = 0.0,
    as_printed: bool = False,
) -> Solution:
    """`as_printed` is the baseline. `rough_gap` is money: how finely stations are worth choosing.

    A rough solve may end further than that from its bound, which is true all the same.
    """
    settings, currency = spec.case.solver, spec.case.economics.currency
    problem, warm = build_problem(spec, as_printed=as_printed), warm or WarmStart()
    warm.fit(problem)

    def watch(best: float, bound: float) -> None:
        if np.isfinite(best - bound):
            gap = max(best - bound, 0)
            progress(f"Planning: gap {gap / max(abs(best), 1):.4%} ({gap:,.0f} {currency})")
        elif np.isfinite(bound):
            progress(f"Planning: no plan costs less than {bound:,.0f} {currency}")

    progress("Planning")
    # The products here are small: threads would only slow them, and vary their last digits.
    with threadpool_limits(1):
        if settings.method == "direct":
            start, program = time.monotonic(), stack_blocks(problem)
            left_s = settings.time_limit_s - (time.monotonic() - start)
            effort = Effort(settings.name, left_s, settings.gap, rough_gap)
            with Workers(1) as worker:
                answer = solve_in_worker(worker, program, effort, watch)
        else:
            answer = Decomposition(problem, settings, warm, watch, rough_gap).solve()
        solution = _price_afresh(problem, warm, answer, rough_gap)
    if solution.status == "interrupted":
        raise Interrupted(solution)
    return solution


def _price_afresh(problem: Problem, warm: WarmStart, answer: Answer, rough_gap: float) -> Solution:
    """No solver's word is taken for a plan's cost, or that it is within the gap."""
    if not answer.solutions:
        return Solution(problem.spec, answer.status, answer.bound)
    pricing = price_plan(problem, warm, problem.settle(answer.solutions[0]), keep=True)
    if not np.isfinite(pricing.objective):
        raise SolverError("the solver's plan breaks a limit by more than rounding")
    allowed = (
        problem.spec.case.solver.gap * abs(pricing.objective) + ROUNDING_SHARE * problem.rough_cost
    )
    if answer.status == "optimal" and not rough_gap and pricing.objective - answer.bound > allowed:
        answer = replace(answer, status="time_limit")
    return _describe(problem, answer, pricing)


def _describe(problem: Problem, answer: Answer, pricing: Pricing) -> Solution:
    case, x = problem.spec.case, pricing.x
    built, chances = problem.built(x), probabilities(case)
    costs = problem.assets.costs(built, case.horizon)
    invested = sum(costs.values())
    running = {term: np.zeros(len(chances)) for term in ("energy", "upkeep", "co2")}
    co2_t, tables = np.zeros(len(chances)), []
    for number, stage in enumerate(problem.stages):
        values = np.zeros((len(stage.hours), len(stage.operation.co2_t)))
        for weight, part in pricing.blends[stage.path]:
            values += weight * np.asarray(part.tangents[number].solutions)
        for term, cost in stage.operation.costs.items():
            running[term][stage.path] += stage.cost_weight @ values @ cost
        co2_t[stage.path] += stage.co2_weight @ values @ stage.operation.co2_t
        tables.append(_dispatch_table(problem.spec, stage, values))
    costs |= {term: float(chances @ by_path) for term, by_path in running.items()}
    drivers = problem.drivers
    shortfalls = x[drivers.shortfall] if drivers else np.zeros(1)
    # The price of missing the service target steers the search, but is no one's cost.
    penalty = drivers.shortfall_price * shortfalls.sum() if drivers else 0.0
    objective = invested + float(path_weights(case, pricing.path_costs) @ pricing.path_costs)
    return Solution(
        spec=problem.spec,
        status=answer.status,
        bound=min(answer.bound - penalty, objective),
        built=built,
        objective=objective,
        costs=costs,
        co2_t=float(chances @ co2_t),
        path_costs=invested + np.sum(list(running.values()), axis=0),
        path_co2_t=co2_t,
        driver_cost=float(chances @ problem.time_costs @ x),
        shares=x[drivers.share] if drivers else None,
        shortfall_share=float(shortfalls.max()),
        dispatch=pd.concat(tables, ignore_index=True),
    )


def _dispatch_table(spec: ProblemSpec, stage: Stage, values: Floats) -> pd.DataFrame:
    grid, operation = spec.grid, stage.operation
    placement, given = operation.placement, operation.given
    out = {name: values[:, columns] for name, columns in operation.outputs.items()}
    figures = {
        "v_pu": np.sqrt(out["v_squared"]),
        "import_mw": grid.by_bus(
            out["import_mw"] - out["export_mw"] - out.get("unpaid_mw", 0), grid.substations.bus
        ),
        "wind_mw": grid.by_bus(out["wind_mw"], placement.wind),
        "pv_mw": grid.by_bus(out["pv_mw"], placement.pv),
        "ev_mw": grid.by_bus(out["station_mw"], placement.stations)
        + values[:, given.spread_ev_mw[:1]] * grid.load_shares(stage.period),
        "home_mw": values[:, given.home_mw[:1]] * placement.home_shares,
        "load_mw": values[:, given.demand_factor[:1]] * grid.load_mw[stage.period],
    }
    return pd.DataFrame(
        {
            "path": spec.case.growth_paths[stage.path].name,
            "period": stage.period + 1,
            "scenario": np.repeat(spec.scenarios["scenario"].to_numpy(), len(grid.buses)),
            "bus": np.tile(np.array(grid.buses, dtype=object), len(values)),
            **{name: figure.ravel() for name, figure in figures.items()},
        }
    )
