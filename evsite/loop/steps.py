"""The steps of the loop."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from evsite.analysis.service import in_time
from evsite.inputs.arrays import Ints
from evsite.loop.grid_check import Verdict
from evsite.loop.proof import derived_seed
from evsite.loop.search.by_agents import PlugSearch
from evsite.loop.search.room import Room
from evsite.loop.search.scoring import Scored
from evsite.loop.stages import Stages
from evsite.loop.state import Best, Round, State
from evsite.loop.trials import can_replay
from evsite.opt.solving.solution import Solution

# Rounds that siting leaves for the plugs and the grid.
LATER_ROUNDS = 3
# A plan within so many plugs' price of the planner's bound is a good enough start for the search.
START_PLUGS = 8
MOST_SEARCHES = 3
# Needs are recorded again if the replay is further than this from the agents' cost.
TRUSTED_SHARE = 0.02
# The scenarios' error in CO2 grows as more is built, so a cap is lowered by more than was seen.
CO2_ERROR_GROWTH = 1.3

# Yields each state with a better answer, and returns the last.
LongStep = Generator[State, None, State]


def plan_and_try(stages: Stages, state: State) -> LongStep:
    """Plan stations that the grid can carry, and search from there.

    With no replay to move them, plan until the sites repeat, or twice bring nothing better.
    """
    is_first, failures, seen = not state.rounds, 0, set[bytes]()
    best: Round | None = None
    while best is None or (failures < 2 and state.rounds_left > LATER_ROUNDS):
        solution = stages.solve(state.beliefs.spec(), rough_plugs=_rough_plugs(state))
        if state.best is None:
            yield (state := replace(state, best=Best(solution)))
        if solution.built is None:
            state = replace(state, failure=solution)
            break
        if not state.corrects_stations:
            return state.with_round("sites" if is_first else "grid", solution)
        state, failures = _try_sites(stages, replace(state, siting=solution)), failures + 1
        if best is None or state.rounds[-1].rank < best.rank:
            best, failures = state.rounds[-1], 0
            state = replace(state, best=Best(best.solution, best)) if is_first else state
        yield state
        is_carried = np.isfinite(state.rounds[-1].shortfall)
        sites = solution.built.plugs.any(axis=2).tobytes()
        if sites in seen or (is_carried and can_replay(stages.inputs.case)):
            break
        seen.add(sites)
    state = replace(state, current=best)
    return search(stages, state, widely=True) if best and state.rounds_left else state


def _rough_plugs(state: State) -> int:
    """The search needs only a start, unless a budget is to be shared with wind and PV."""
    if not state.corrects_stations:
        return 0
    case = state.beliefs.inputs.case
    return START_PLUGS if can_replay(case) and not (case.limits and case.limits.budget) else 1


def _try_sites(stages: Stages, state: State) -> State:
    """Stations whose real demand the grid cannot carry rank last."""
    assert state.siting and state.siting.built
    solution, plugs = state.siting, state.siting.built.plugs
    state = _settle(stages, state, "sites", plugs)
    return state if state.current else _with_trials(stages, state, "sites", solution, np.inf)


def _settle(stages: Stages, state: State, step: str, plugs: Ints) -> State:
    """Try these stations on the drivers, and plan wind and PV for what they then draw."""
    trials = stages.trials.by_period(plugs)
    state = replace(state, beliefs=state.beliefs.after_trials(plugs, trials), current=None)
    solution = stages.solve(state.beliefs.spec_around(plugs, trials))
    if solution.built is None:
        return replace(state, failure=solution)
    solution = solution.with_driver_cost(stages.trials.driver_cost(plugs))
    return _with_trials(stages, state, step, solution, stages.trials.shortfall(plugs, state.margin))


def _with_trials(
    stages: Stages, state: State, step: str, solution: Solution, short: float
) -> State:
    assert solution.built is not None
    trials = stages.trials.by_period(solution.built.plugs)
    served, shares = min(t.served_share for t in trials), np.array([t.share for t in trials])
    return state.with_round(step, solution, served_share=served, shortfall=short, shares=shares)


def search(stages: Stages, state: State, *, widely: bool = False) -> State:
    """For better stations and plugs than those in hand."""
    if can_replay(stages.inputs.case):
        return _search_by_replay(stages, state, widely)
    before, estimates = state.current, state.beliefs.estimates
    assert before and estimates and before.solution.built
    built = before.solution.built
    plugs = PlugSearch(stages.inputs, stages.trials, estimates, built, state.margin).tune(
        built.plugs
    )
    if np.array_equal(plugs, before.plugs):
        return state
    state = _settle(stages, state, "plugs", plugs)
    return replace(state, current=state.current or before)


def _search_by_replay(stages: Stages, state: State, widely: bool) -> State:
    """The agents try what the replay finds. If it misled, it goes on from their needs there."""
    best = now = state.current
    assert best and now
    trials, margin, grid_cost, ranks = stages.trials, state.margin, 0.0, []
    recorded_at = state.searched.recorded_at if state.searched and not widely else now.plugs

    def rank(plan: Scored, is_carried: bool) -> tuple[float, float]:
        short = round(trials.shortfall(plan.plugs, state.margin), 9) if is_carried else np.inf
        return short, plan.station_cost + trials.driver_cost(plan.plugs) + grid_cost

    for _ in range(MOST_SEARCHES):
        with stages.search(state.beliefs, now.solution, recorded_at, margin) as layouts:
            count = stages.inputs.case.loop.search_layouts
            found = layouts.widely(now.plugs, count) if widely else layouts.nearby(now.plugs)
        state = state.with_search(recorded_at, layouts)
        ranks = ranks or [rank(layouts.scorer.of(now.plugs), np.isfinite(now.shortfall))]
        if np.array_equal(found.plugs, now.plugs):
            if (miss := trials.shortfall(now.plugs, state.margin)) <= found.score.shortfall + 1e-9:
                break
        else:
            state = _settle(stages, state, "search", found.plugs)
            if state.current is None:
                break
            now, grid_cost = state.current, grid_cost + found.grid_cost
            ranks.append(rank(found, True))
            best, miss = now if ranks[-1] == min(ranks) else best, now.shortfall
        miss = max(miss - found.score.shortfall, 0)
        is_off = (
            abs(trials.driver_cost(now.plugs) - found.driver_cost)
            > TRUSTED_SHARE * found.driver_cost
        )
        if not (miss or is_off) or not state.rounds_left:
            break
        recorded_at, margin, widely = now.plugs, margin + miss, False
    return replace(state, current=best)


def find_alternatives(stages: Stages, state: State) -> State:
    """For each new site of the answer, the best plan without it, around the same wind and PV."""
    if not (state.searched and state.best and state.best.solution.built):
        return state
    solution, recorded_at = state.best.solution, state.searched.recorded_at
    known = [plan for _, plan in state.searched.tried]
    with stages.search(state.beliefs, solution, recorded_at, state.margin) as layouts:
        found = tuple(layouts.alternatives(state.best.solution.built.plugs, known))
    return replace(state, searched=replace(state.searched, alternatives=found))


def prove(stages: Stages, state: State) -> State:
    """A whole year on a seed that no round has seen."""
    assert state.current is not None
    plugs, proof, case = state.current.plugs, state.proof, stages.inputs.case
    if stages.inputs.places is None:
        return state
    if proof is None or not np.array_equal(proof.plugs, plugs):
        proof = stages.prove(plugs, derived_seed(case.seed, state.proofs + 1))
        state = replace(state, proof=proof, proofs=state.proofs + 1)
    if state.corrects_stations:
        return state
    return state.with_figures(served_share=proof.worst_share, driver_cost=proof.driver_cost(case))


def wider_margin(stages: Stages, state: State) -> float | None:
    """What to ask of the trials, if the proof missed a target that they met."""
    miss = _miss_unseen_by_trials(stages, state)
    return state.margin + max(2 * miss, state.margin) if miss and state.margin <= 1 else None


def add_plug_for_proof(stages: Stages, state: State) -> State | None:
    """Where the proof was latest, if it missed the target for a cause that no trial shows."""
    proof, estimates, inputs = state.proof, state.beliefs.estimates, stages.inputs
    if not (proof and estimates and _miss_unseen_by_trials(stages, state)):
        return None
    period, plugs = proof.worst_period, proof.plugs
    needs = proof.runs[period].sessions
    late = needs["bus"][~in_time(needs, inputs.case)].value_counts(sort=False).to_numpy()
    room = Room(inputs, estimates)
    for site in np.argsort(-late, kind="stable")[: np.count_nonzero(late)]:
        for charger in room.chargers:
            later = (more := plugs.copy())[period:, site, charger]
            later[:] = np.maximum(later, later[0] + 1)
            if room.fits(more):
                state = _settle(stages, state, "plugs", more)
                return state if state.current else None
    return None


def _miss_unseen_by_trials(stages: Stages, state: State) -> float:
    if not (state.current and state.proof and state.corrects_stations and state.rounds_left):
        return 0.0
    miss = stages.inputs.case.service.target_share - state.proof.worst_share
    return 0.0 if miss <= 0 or stages.trials.shortfall(state.current.plugs, state.margin) else miss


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
        state = _settle(stages, state, "grid", failed.plugs)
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
        return _settle(stages, state, "co2", failed.plugs)
    solution = stages.solve(state.beliefs.spec())
    return state.with_round("co2", solution) if solution.built else state
