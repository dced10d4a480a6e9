"""The AC check, and what follows if it fails."""

from dataclasses import replace

from evsite.loop.grid_check import Verdict
from evsite.loop.stages import Stages
from evsite.loop.state import Best, State
from evsite.loop.steps.settling import settle
from evsite.loop.steps.siting import LongStep, plan_and_try

# The scenarios' error in CO2 grows as more is built, so a cap is lowered by more than was seen.
CO2_ERROR_GROWTH = 1.3


def check(stages: Stages, state: State) -> State:
    """The AC year, or else the scenarios. The plan is the answer, unless another fared better."""
    assert state.current and state.best
    solution, earlier = state.current.solution, state.best.checks
    beliefs, checks = state.beliefs, []
    if (hours := beliefs.demand.hours) is not None:
        checks = stages.check(solution.plan, hours, state.proof, beliefs.limits)
        state = replace(state, checks=tuple(checks))
        state = state.with_figures(hours_violating=state.verdict.hours_violating)
    else:
        checks = stages.check_scenarios(solution, beliefs.limits)
        state = replace(state, checks=tuple(checks))
    if earlier and Verdict.of(stages.inputs.case, earlier) < state.verdict:
        return state
    if state.proof and state.corrects_stations and not stages.inputs.case.uncertainty:
        solution = solution.with_driver_cost(state.proof.driver_cost(stages.inputs.case))
    return replace(
        state, best=Best(solution, state.current, state.proof, checks, state.rounds_left)
    )


def mend_grid(stages: Stages, state: State) -> LongStep:
    """Plan again with the worst hours as scenarios: around the same stations, if that works."""
    failed = state.current
    assert failed is not None
    beliefs = state.beliefs.after_check(state.checks, state.proof, failed.shares)
    state = replace(state, beliefs=beliefs, current=None)
    if state.corrects_stations:
        state = settle(stages, state, "grid", failed.plugs)
    if state.current is None:
        state = yield from plan_and_try(stages, state)
    if state.current is None:
        assert state.failure is not None
        spec = replace(state.beliefs.spec(), loss_allowance=state.failure.spec.loss_allowance)
        why = state.failure.why_short or stages.explain(spec)[0]
        told = "its worst hours as scenarios" if state.has_year else "limits that allow for that"
        return replace(state, dead_end=f"With {told}: {why}")
    # Twice told more, and still the same plan: a cycle.
    is_cycle = failed.step == "grid" and state.current.solution.built == failed.solution.built
    return replace(state, current=None) if is_cycle else state


def mend_co2(stages: Stages, state: State) -> State:
    """Plan wind and PV again, under a cap that allows for the scenarios' error."""
    failed = state.current
    assert failed is not None and failed.solution.path_co2_t is not None
    cap_t = failed.solution.path_co2_t.max() - CO2_ERROR_GROWTH * state.verdict.over_cap_t
    state = replace(state, beliefs=replace(state.beliefs, co2_cap_t=max(cap_t, 0.0)), current=None)
    if state.corrects_stations:
        return settle(stages, state, "co2", failed.plugs)
    solution = stages.solve(state.beliefs.spec())
    return state.with_round("co2", solution) if solution.built else state
