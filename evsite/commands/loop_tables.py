"""The loop's last state as results: its rounds, its answer, and why that falls short."""

from typing import Any

import numpy as np
import pandas as pd

from evsite.commands.driver_tables import record_served_drivers
from evsite.commands.grid_tables import record_check
from evsite.commands.plan_tables import record_solution, solution_figures
from evsite.commands.record import Record
from evsite.inputs.types.inputs import Inputs
from evsite.loop.proof import Proof
from evsite.loop.state import Round, State
from evsite.opt.solving.solve import Solution

MEANS = ("served_in_time_share", "unserved_share", "mean_wait_min", "mean_detour_km")


def record_loop(record: Record, state: State) -> None:
    if (best := state.best) is None:
        return
    record_solution(record, best.solution)
    if state.siting:
        record.summary["siting"] = solution_figures(state.siting)
    if state.rounds:
        table = pd.DataFrame(map(_row, state.rounds)).astype({"hours_violating": "Int64"})
        record.tables["rounds"], record.summary["rounds"] = table, len(table)
    if best.round:
        record.summary["chosen_round"] = best.round.number
    if best.checks:
        record_check(record, best.checks)
    elif best.checks is not None:
        record.notes.append("The case has no [profiles], so there was no AC check.")
    if best.proof:
        record_served_drivers(record, best.proof)
        if best.proof.worst_share < record.inputs.case.service.target_share:
            record.shortfalls.append(_why_short(record.inputs, best.proof, best.rounds_left))
    if state.dead_end:
        record.shortfalls.append(f"With its worst hours as scenarios: {state.dead_end}")


def record_comparison(
    record: Record, paper: tuple[Solution, Proof], loop: tuple[Solution, Proof]
) -> None:
    record.tables["paper_plan"] = paper[0].plan
    record.summary["comparison"] = {"paper": _side(*paper), "loop": _side(*loop)}


def _side(solution: Solution, proof: Proof) -> dict[str, Any]:
    periods = proof.service.values()
    needs = np.array([figures["needs"] for figures in periods]) + 1e-9
    return {
        "total_cost": solution.total_cost,
        "stations": proof.plugs[-1].any(axis=1).sum(),
        "plugs": proof.plugs[-1].sum(),
        **{name: np.average([f[name] for f in periods], weights=needs) for name in MEANS},
        "days": proof.runs[0].days,
    }


def _row(done: Round) -> dict[str, Any]:
    return {
        "round": done.number,
        "step": done.step,
        "total_cost": done.solution.total_cost,
        "driver_cost": done.driver_cost,
        "served_in_time_share": done.served_share,
        "stations": done.plugs[-1].any(axis=1).sum(),
        "plugs": done.plugs[-1].sum(),
        "hours_violating": done.hours_violating,
    }


def _why_short(inputs: Inputs, proof: Proof, rounds_left: int) -> str:
    service, sites = inputs.case.service, inputs.sites
    period = min(proof.service, key=lambda p: proof.service[p]["served_in_time_share"])
    plugs, stranded = proof.plugs[period], proof.service[period]["stranded_share"]
    full = np.flatnonzero(plugs.any(axis=1) & (plugs >= sites.max_plugs).all(axis=1))
    if not inputs.plans_for_drivers:
        cause = "the paper's formulation does not plan for queues"
    elif stranded > (1 - service.target_share) / 2 and stranded > 0:
        cause = f"{stranded:.1%} of needs cannot reach any station"
    elif len(full) or not sites.max_plugs.any():
        buses = ", ".join(sites.buses[site] for site in full) or "every candidate"
        cause = f"there is no room for more plugs (max_per_site) at bus {buses}"
    elif not rounds_left:
        cause = "the loop was off, or had no round left (loop.max_rounds)"
    else:
        cause = "no further plug at its stations helped in the trials"
    return (
        f"The service target is missed: in period {period + 1}, {proof.worst_share:.1%} of "
        f"needs start within {service.max_wait_min:g} min, not {service.target_share:.1%}; "
        f"{cause}."
    )
