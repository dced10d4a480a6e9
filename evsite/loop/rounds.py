"""The loop: plan, try, prove, check, again."""

from collections.abc import Iterator
from dataclasses import replace

from evsite.loop.stages import Stages
from evsite.loop.state import State
from evsite.loop.steps import check, mend_grid, plan_and_try, prove, tune_plugs, wider_margin


def improve(stages: Stages, state: State) -> Iterator[State]:
    """Yields the state as it gets better, so that the caller can stop at any moment."""
    state = yield from plan_and_try(stages, state)
    while state.current:
        yield state
        state = prove(stages, state)
        if margin := wider_margin(stages, state):
            state = tune_plugs(stages, replace(state, margin=margin))
            continue
        state = check(stages, state)
        yield state
        if not (state.hours_violating and state.rounds_left):
            return
        state = yield from mend_grid(stages, state)
    yield state
