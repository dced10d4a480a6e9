"""The commands that take a case through some or all of its stages.

Each returns a `Result`, also when no plan exists, when a target is missed, and after Ctrl-C:
see `status` and `shortfalls` in its summary. Bad input raises `InputError`.
"""

from pathlib import Path

import numpy as np

from evsite.analysis.scenarios import hourly_conditions
from evsite.commands.plan_tables import (
    record_check,
    record_free_drivers,
    record_grid,
    record_plan,
    record_served_drivers,
    record_solution,
)
from evsite.commands.record import Record
from evsite.commands.result import Result
from evsite.inputs.case import Case
from evsite.inputs.errors import InputError
from evsite.inputs.progress import Progress
from evsite.inputs.readers.case_file import load_case
from evsite.inputs.readers.plan import PlanSource
from evsite.inputs.types.operating_limits import OperatingLimits
from evsite.inputs.types.plan import standing_plugs
from evsite.loop.baselines import compare_with_mean_path, compare_with_paper
from evsite.loop.beliefs import Planner
from evsite.loop.demand import find_demand
from evsite.loop.proof import check_plan, derived_seed, prove
from evsite.loop.steps import Loop
from evsite.opt.model.problem import build_problem
from evsite.opt.model.spec import ProblemSpec
from evsite.opt.solving.direct import as_mps, stack_blocks
from evsite.partner import Partner
from evsite.sim.fleet import simulate_fleet


def run(case: Case | None = None, *, progress: Progress | None = None) -> Result:
    """Everything: drivers, scenarios, plan, loop and grid check. By default, on the example."""
    record = Record(load_case() if case is None else case, "run", progress)
    with record.until_interrupted(), Partner(record.inputs.case) as partner:
        planner = Planner(record, find_demand(record))
        best = Loop(planner, partner).run()
        if best and record.inputs.plans_for_drivers:
            compare_with_paper(planner, best.built.plugs)
        if best and record.inputs.case.uncertainty:
            is_own = best.spec.station_mw is None
            hedged = best.solution if is_own else planner.solve(planner.spec())
            compare_with_mean_path(planner, best.solution, hedged)
    return record.result()


def simulate(
    case: Case,
    plan: PlanSource | None = None,
    period: int | None = None,
    *,
    progress: Progress | None = None,
) -> Result:
    """Drivers alone; with a plan (a file or a table), at its stations as built by `period`."""
    record = Record(case, "simulate", progress, plan)
    inputs, periods = record.inputs, case.horizon.periods
    if period is not None and plan is None:
        raise InputError("--period: says which of a plan's stations stand, so it needs --plan")
    if period is not None and not 1 <= period <= periods:
        raise InputError(f"{case.path}: --period {period}: the case has periods 1 to {periods}")
    with record.until_interrupted(), record.stage("drivers"):
        if inputs.plan is None:
            record_free_drivers(record, simulate_fleet(inputs.case, progress=record.progress))
        else:
            plugs = standing_plugs(inputs.plan, case, inputs.sites)
            chosen = [(period or periods) - 1]
            proof = prove(inputs, plugs, case.seed, record.progress, periods=chosen)
            record_served_drivers(record, proof)
            record_plan(record, inputs.plan)
            record_grid(record, np.nan, np.nan, np.nan)
    return record.result()


def scenarios(case: Case, *, progress: Progress | None = None) -> Result:
    """Drivers, then clustering."""
    record = Record(case, "scenarios", progress)
    with record.until_interrupted():
        find_demand(record)
    return record.result()


def plan(case: Case, mps: str | Path | None = None, *, progress: Progress | None = None) -> Result:
    """One solve. `mps` is a file to write the whole MILP to."""
    record = Record(case, "plan", progress)
    with record.until_interrupted():
        planner = Planner(record, find_demand(record))
        spec = planner.spec()
        if mps is not None:
            _write_mps(spec, Path(mps))
        solution = planner.solve(spec)
        record_solution(record, spec, solution)
        if solution.shortfall_share > 1e-6:
            record.shortfalls["service"] = (
                f"By Erlang's estimate the service target is missed by "
                f"{solution.shortfall_share:.1%} of needs: the candidate sites have too little "
                "room for plugs (max_per_site), or some zones reach none of them."
            )
        if case.uncertainty and solution.status == "optimal":
            compare_with_mean_path(planner, solution, solution)
    return record.result()


def check(case: Case, plan: PlanSource, *, progress: Progress | None = None) -> Result:
    """An AC power flow of a plan in every hour, on the drivers that `run` proves a plan on."""
    record = Record(case, "check", progress, plan)
    inputs, case, proof = record.inputs, record.inputs.case, None
    assert inputs.plan is not None and inputs.year is not None and case.grid is not None
    with record.until_interrupted():
        record_plan(record, inputs.plan)
        plugs = standing_plugs(inputs.plan, case, inputs.sites)
        ev_mw = home_mw = np.zeros(24)
        with record.stage("drivers"):
            if inputs.places and plugs.any():
                proof = prove(inputs, plugs, derived_seed(case.seed, 1), record.progress)
                record_served_drivers(record, proof)
            else:
                fleet = simulate_fleet(case, progress=record.progress)
                record_free_drivers(record, fleet)
                ev_mw, home_mw = fleet.ev_mw[0], fleet.home_mw[0]
        with record.stage("check"):
            hours = hourly_conditions(case, inputs.year, ev_mw, home_mw)
            limits = OperatingLimits.of(case.grid, inputs.grid)
            checks = check_plan(inputs, inputs.plan, hours, proof, limits, record.progress)
        record_check(record, checks)
    return record.result()


def _write_mps(spec: ProblemSpec, file: Path) -> None:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(as_mps(stack_blocks(build_problem(spec))), encoding="ascii")
    except OSError as error:
        raise InputError(f"{file}: cannot be written: {error.strerror}") from None
