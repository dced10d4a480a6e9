"""The planner's choice of stations."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from evsite.loop.stages import Stages
from evsite.loop.state import Best, Round, State
from evsite.loop.steps.searching import search
from evsite.loop.steps.settling import settle, with_trials
from evsite.loop.trials import can_replay

# Rounds that siting leaves for the plugs and the grid.
LATER_ROUNDS = 3
# A plan within so many plugs' price of the planner's bound is a good enough start for the search.
START_PLUGS = 8

# Yields each state with a better answer, and returns the last.
LongStep = Generator[State, None, State]


def plan_and_try(stages: Stages, state: State) -> LongStep:
    """Plan, and search from there, until the grid can carry what the drivers draw.

    With no replay to move them, plan until the sites repeat, or twice bring nothing better.
    """
    is_replayed = can_replay(stages.inputs.case)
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
        if is_replayed and state.rounds_left:
            state = search(stages, state, widely=True)
        if is_replayed and state.current and state.current.is_carried:
            return state
        if (sites := solution.built.plugs.any(axis=2).tobytes()) in seen:
            break
        seen.add(sites)
    state = replace(state, current=best)
    return search(stages, state) if best and state.rounds_left and not is_replayed else state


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
    state = settle(stages, state, "sites", plugs)
    return state if state.current else with_trials(stages, state, "sites", solution, np.inf)
