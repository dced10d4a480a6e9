"""A round: stations are tried on the drivers, and wind and PV planned around them."""

from dataclasses import replace

import numpy as np

from evsite.inputs.arrays import Ints
from evsite.loop.stages import Stages
from evsite.loop.state import State
from evsite.opt.solving.solution import Solution


def settle(stages: Stages, state: State, step: str, plugs: Ints) -> State:
    """Try these stations on the drivers, and plan wind and PV for what they then draw."""
    trials = stages.trials.by_period(plugs)
    state = replace(state, beliefs=state.beliefs.after_trials(plugs, trials), current=None)
    solution = stages.solve(state.beliefs.spec_around(plugs, trials))
    if solution.built is None:
        return replace(state, failure=solution)
    solution = solution.with_driver_cost(stages.trials.driver_cost(plugs))
    return with_trials(stages, state, step, solution, stages.trials.shortfall(plugs, state.margin))


def with_trials(stages: Stages, state: State, step: str, solution: Solution, short: float) -> State:
    assert solution.built is not None
    trials = stages.trials.by_period(solution.built.plugs)
    served, shares = min(t.served_share for t in trials), np.array([t.share for t in trials])
    return state.with_round(step, solution, served_share=served, shortfall=short, shares=shares)
