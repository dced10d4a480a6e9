"""The commands that take a case through some or all of its stages.

Each returns a `Result`, also when no plan exists, when a target is missed, and after Ctrl-C:
see `status` and `shortfalls` in its summary. Bad input raises `InputError`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pandas as pd

from evsite.analysis.scenarios import hourly_conditions
from evsite.commands.constraints.building import plain_conflicts
from evsite.commands.constraints.service import record_estimated_miss, record_tried_give
from evsite.commands.driver_tables import record_demand, record_free_drivers, record_served_drivers
from evsite.commands.energy.savings import record_saving
from evsite.commands.energy.schedules import record_schedules
from evsite.commands.grid_tables import record_check, scenarios_failure
from evsite.commands.loop_tables import record_comparison, record_loop
from evsite.commands.mps_file import check_mps_file, is_stream, write_mps_file
from evsite.commands.network.cost_of_cars import record_cost_of_cars
from evsite.commands.network.feeder import record_feeder
from evsite.commands.network.headroom import judge_only_the_grid, record_headroom
from evsite.commands.network.reinforcement import record_before
from evsite.commands.plan_tables import record_paths, record_plan, record_solution, record_why_not
from evsite.commands.record import Record
from evsite.commands.result import Result
from evsite.commands.service_verdict import record_service, record_untried_service
from evsite.inputs.case import Case
from evsite.inputs.progress import Progress
from evsite.inputs.readers.case_file import load_case
from evsite.inputs.readers.plan import PlanSource
from evsite.inputs.types.plan import PLAN_COLUMNS, standing_plugs
from evsite.loop.baselines import PaperPlan, try_mean_path
from evsite.loop.beliefs import Beliefs
from evsite.loop.demand import Demand, cars_mw
from evsite.loop.grid_check import PeriodCheck
from evsite.loop.measures import plan_unmanaged
from evsite.loop.proof import Proof, derived_seed
from evsite.loop.rounds import improve
from evsite.loop.stages import Stages
from evsite.loop.state import State
from evsite.loop.without_cars import begin_without_cars
from evsite.opt.solving.solution import Solution
from evsite.opt.solving.solve import Interrupted

# Is handed a way to make a result, which any thread may call once, or never.
Offer = Callable[[Callable[[], Result]], None]


def run(
    case: Case | None = None,
    *,
    keep: PlanSource | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Everything: drivers, scenarios, plan, loop and grid check. By default, on the example.

    `keep` is a plan (a file, a saved run's folder or a table) of which at least all is built.
    `workers` is the number of cores to use, by default all. The tables do not depend on it.
    """
    case = load_case() if case is None else case
    return run_offering(case, workers, progress, lambda _: None, keep)


def run_offering(
    case: Case,
    workers: int | None,
    progress: Progress | None,
    offer: Offer,
    keep: PlanSource | None = None,
) -> Result:
    """`run`, which offers each plan to be saved as soon as it has been proved and checked."""
    record = Record(case, "run", progress, keep=keep)
    if _is_refused(record):
        return record.result()
    with record.stages(workers) as stages, _keeping_first_solve(record):
        stages.expect_search()
        paper, for_drivers = PaperPlan(stages), record.inputs.plans_for_drivers
        without_cars = None
        state = State(Beliefs.for_loop(record.inputs, demand_of(record, stages)))
        try:
            for newer in improve(stages, state):
                is_new, state = newer.best is not state.best, newer
                if state.rounds and case.loop.cost_of_cars and not without_cars:
                    without_cars = begin_without_cars(stages)  # the workers rest during the search
                if is_new and state.best and state.best.checks is not None:
                    offer(partial(_so_far, record.copy(stages), state))
                    # A cable may yet mend a year that fails, around the same stations.
                    may_stay = not any(state.verdict) or len(record.inputs.grid.options)
                    if for_drivers and state.best.proof and may_stay:
                        paper.begin(state.beliefs, state.best.solution)
        finally:
            record_loop(record, state)
        assert state.best is not None
        solution, proof = state.best.solution, state.best.proof
        if solution.status == "infeasible":
            record_why_not(record, *stages.explain(solution.spec))
        if state.best.checks and state.has_year:
            record_before(record, stages, state.best.checks)
        if proof and for_drivers:
            _compare_with_paper(
                record, stages, paper.beside(state.beliefs, solution), solution, proof
            )
            if proof.worst_share < case.service.target_share:
                record_tried_give(record, stages, state)
        if without_cars and state.best.checks is not None:
            record_cost_of_cars(record, state.priced, without_cars())
        if solution.built and record.inputs.case.uncertainty:
            record_paths(record, solution, try_mean_path(stages, state.beliefs.spec(), solution))
        if case.manages_plugs and case.loop.savings and not state.why_not:
            record_saving(record, "managed", state.priced, plan_unmanaged(stages, state))
    return record.result()


def simulate(
    case: Case,
    plan: PlanSource | None = None,
    period: int | None = None,
    *,
    progress: Progress | None = None,
) -> Result:
    """Drivers alone; with a plan (a file or a table), at its stations as built by `period`."""
    from evsite.commands.fleet_model import record_simulation, simulation_of

    record = Record(case, "simulate", progress, plan)
    setup = simulation_of(record, period)
    with record.stages() as stages:
        record_simulation(record, setup, stages.drive(setup))
    return record.result()


def scenarios(case: Case, *, progress: Progress | None = None) -> Result:
    """Drivers, then clustering."""
    record = Record(case, "scenarios", progress)
    with record.stages() as stages:
        demand_of(record, stages)
    return record.result()


def plan(
    case: Case,
    mps: str | Path | None = None,
    *,
    keep: PlanSource | None = None,
    progress: Progress | None = None,
) -> Result:
    """One solve. `mps` is a file to write the whole MILP to, and `keep` is as in `run`."""
    if mps is not None:
        check_mps_file(Path(mps))
    record = Record(case, "plan", progress, keep=keep)
    if _is_refused(record):
        return record.result()
    with record.stages() as stages, _keeping_first_solve(record):
        spec = (beliefs := Beliefs.first(record.inputs, demand_of(record, stages))).spec()
        # The solve may add rows. A file is then written again, but a pipe takes only one model.
        waits = mps is not None and is_stream(Path(mps))
        if mps is not None and not waits:
            write_mps_file(spec, Path(mps))
        record_solution(record, solution := stages.solve(spec))
        if mps is not None and (waits or solution.spec is not spec):
            write_mps_file(solution.spec, Path(mps))
        if solution.status == "infeasible":
            record_why_not(record, *stages.explain(solution.spec))
        if solution.built:
            checks = stages.check_scenarios(solution, record.inputs.limits)
            record_feeder(record, checks)
            if failure := scenarios_failure(solution, checks):
                record.notes.append(f"{failure} `run` corrects a plan for that.")
        if solution.shortfall_share > 1e-6:
            record_estimated_miss(record, stages, beliefs, solution)
        if case.uncertainty and solution.status == "optimal":
            record_paths(record, solution, try_mean_path(stages, spec, solution))
    return record.result()


def check(case: Case, plan: PlanSource, *, progress: Progress | None = None) -> Result:
    """Judge a plan as `run` judges its own: on a year of drivers, and of AC power flow."""
    record = Record(case, "check", progress, plan)
    with record.stages() as stages:
        record_check(record, checks := _try_plan(record, stages))
        record_before(record, stages, checks)
    return record.result()


def headroom(
    case: Case, plan: PlanSource | None = None, *, progress: Progress | None = None
) -> Result:
    """For each bus and period, the largest load that holds in every hour of `check`'s AC year.

    With no `plan`, nothing is built.
    """
    plan = pd.DataFrame(columns=PLAN_COLUMNS) if plan is None else plan
    record = Record(case, "headroom", progress, plan)
    with record.stages() as stages:
        checks = _try_plan(record, stages, judges_no_plugs=False)
        judge_only_the_grid(record)
        record_check(record, checks)
        record_headroom(record, stages, checks)
    return record.result()


def _try_plan(record: Record, stages: Stages, *, judges_no_plugs: bool = True) -> list[PeriodCheck]:
    """A year of drivers with the plan that was given, and then its AC year."""
    inputs, case, proof = record.inputs, record.inputs.case, None
    assert inputs.plan is not None and inputs.year is not None
    record_plan(record, inputs.plan)
    plugs = standing_plugs(inputs.plan, case, inputs.sites)
    fleet = None
    if not (inputs.places and plugs.any()):
        record_free_drivers(record, fleet := stages.drive_freely())
    ev_mw, parked_mw = cars_mw(fleet)
    hours = hourly_conditions(case, inputs.year, ev_mw, parked_mw)
    if not (judges_no_plugs or plugs.any()):
        spread = "There is no station, so the cars' public charging is spread like the load."
        record.notes += [spread] * bool(ev_mw.any())
    elif inputs.places:
        proof = stages.prove(plugs, derived_seed(case.seed, 1), timed_as="drivers")
        record_served_drivers(record, proof)
        record_service(record, proof)
    else:
        record_untried_service(record, plugs, hours)
    # Cars that have no station still show what they would ask of the grid.
    proof = proof if plugs.any() else None
    checks = stages.check(inputs.plan, hours, proof, inputs.limits)
    record_schedules(record, checks, proof)
    return checks


def demand_of(record: Record, stages: Stages) -> Demand:
    """Simulate and cluster, as far as the case's ready scenarios leave anything to do."""
    fleet = None
    if record.inputs.year or record.inputs.plans_for_drivers:
        record_free_drivers(record, fleet := stages.drive_freely())
    record_demand(record, demand := stages.find_demand(fleet))
    return demand


def _is_refused(record: Record) -> bool:
    """Before any long work, if what exists and what is kept break the limits alone."""
    if breaches := plain_conflicts(record):
        record.summary["status"], causes = "infeasible", "; and ".join(b.text for b in breaches)
        record_why_not(record, f"No plan can serve the case: {causes}.", breaches)
    return bool(breaches)


def _compare_with_paper(
    record: Record, stages: Stages, paper: Solution, solution: Solution, proof: Proof
) -> None:
    """The same drivers go to the paper's stations."""
    if paper.built is None:
        within = " within [limits]" * paper.spec.build_limits.has_caps
        why = (
            paper.why_short or f"It finds none{within} that supplies the peak of the cars' demand."
        )
        record.notes.append(f"The paper's formulation gives no plan to compare with. {why}")
        return
    tried = stages.prove(paper.built.plugs, proof.seed, days=stages.trials.days, timed_as="trials")
    record_comparison(record, (paper, tried), (solution, proof))


def _so_far(record: Record, state: State) -> Result:
    """If this is all that a run leaves, the run was interrupted."""
    record_loop(record, state)
    record.summary["status"] = "interrupted"
    return record.result()


@contextmanager
def _keeping_first_solve(record: Record) -> Iterator[None]:
    """Until there is an answer, the best plan of a solve that Ctrl-C cut short is one."""
    try:
        yield
    except Interrupted as stop:
        if "status" not in record.summary:
            record_solution(record, stop.solution)
        raise
