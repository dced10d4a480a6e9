"""The proof on a year of drivers, and what follows if it misses."""

from dataclasses import replace

import numpy as np

from evsite.analysis.service import in_time, too_far
from evsite.loop.proof import derived_seed
from evsite.loop.search.room import Room
from evsite.loop.stages import Stages
from evsite.loop.state import State
from evsite.loop.steps.settling import settle


def prove(stages: Stages, state: State) -> State:
    """A whole year on a seed that no round has seen.

    A later plan must pass on the first proof's drivers too, or new draws alone could pass it.
    """
    assert state.current is not None
    plugs, proof, case = state.current.plugs, state.proof, stages.inputs.case
    if stages.inputs.places is None:
        return state
    if proof is None or not np.array_equal(proof.plugs, plugs):
        proof = stages.prove(plugs, derived_seed(case.seed, state.proofs + 1))
        other = None
        if state.proofs and proof.worst_share >= case.service.target_share:
            other = stages.prove(plugs, derived_seed(case.seed, 1))
            if other.worst_share < case.service.target_share:
                proof, other = other, proof
        state = replace(state, proof=proof, other_proof=other, proofs=state.proofs + 1)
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
    late = needs["bus"][~(in_time(needs, inputs.case) | too_far(needs, inputs.case))]
    late = late.value_counts(sort=False).to_numpy()
    room = Room(inputs, estimates)
    for site in np.argsort(-late, kind="stable")[: np.count_nonzero(late)]:
        for charger in room.chargers:
            later = (more := plugs.copy())[period:, site, charger]
            later[:] = np.maximum(later, later[0] + 1)
            if room.fits(more):
                state = settle(stages, state, "plugs", more)
                return state if state.current else None
    return None


def _miss_unseen_by_trials(stages: Stages, state: State) -> float:
    if not (state.current and state.proof and state.corrects_stations and state.rounds_left):
        return 0.0
    miss = stages.inputs.case.service.target_share - state.proof.worst_share
    return 0.0 if miss <= 0 or stages.trials.shortfall(state.current.plugs, state.margin) else miss
