"""The loop's last state as results: its rounds, its answer, and why that falls short."""

from typing import Any

import numpy as np
import pandas as pd

from evsite.commands.driver_tables import record_served_drivers
from evsite.commands.energy.savings import record_saving
from evsite.commands.energy.schedules import record_schedules
from evsite.commands.grid_tables import record_check, scenarios_failure
from evsite.commands.network.feeder import record_feeder
from evsite.commands.plan_tables import record_solution, solution_figures
from evsite.commands.record import Record
from evsite.commands.service_verdict import record_service, record_untried_service
from evsite.inputs.csv_writer import as_csv
from evsite.loop.proof import Proof
from evsite.loop.search.tables import alternatives_tables, search_table
from evsite.loop.state import Round, Searched, State
from evsite.opt.solving.solution import Solution

MEANS = ("served_in_time_share", "unserved_share", "mean_wait_min", "mean_detour_km")


def record_loop(record: Record, state: State) -> None:
    if (best := state.best) is None:
        return
    record_solution(record, best.solution)
    if state.siting:
        _record_siting(record, state.siting)
    if best.year_saving is not None:
        record.summary["year_saving"] = best.year_saving
        record.summary["gap_basis"] += ", before wind and PV were corrected on the year"
    if best.trimmed:
        record.summary["trimmed"] = best.trimmed._asdict()
        record.summary["gap_basis"] += ", before the reinforcement was fitted to the AC year"
    if state.rounds:
        table = pd.DataFrame(map(_row, state.rounds)).astype({"hours_violating": "Int64"})
        record.tables["rounds"], record.summary["rounds"] = table, len(table)
    if state.searched:
        _record_search(record, state.searched, best.solution)
    if best.round:
        record.summary["chosen_round"] = best.round.number
    if best.checks and state.has_year:
        record_check(record, best.checks)
    elif best.checks:
        record.notes.append("The case has no [profiles], so there was no AC check of a year.")
        record.shortfalls += filter(None, [scenarios_failure(best.solution, best.checks)])
        record_feeder(record, best.checks)
    if best.proof:
        record_served_drivers(record, best.proof)
        record_service(record, best.proof, best.rounds_left)
        if record.summary["served_in_time_share"] is None:
            record.tables["rounds"]["served_in_time_share"] = np.nan
    elif best.checks and best.round and state.beliefs.demand.hours is not None:
        record_untried_service(record, best.round.plugs, state.beliefs.demand.hours)
    if best.checks and state.has_year:
        record_schedules(record, best.checks, best.proof)
    if state.without_batteries:
        record_saving(record, "battery", state.priced, state.without_batteries)
    if not state.beliefs.builds_generation:
        record.notes.append(
            "In OpenDSS, the wind and PV of an earlier round raised a phase too far. So only what "
            "the AC year then let pass is built, and more may be possible."
        )
    if state.dead_end:
        record.shortfalls.append(state.dead_end)


def _record_siting(record: Record, siting: Solution) -> None:
    """Its bound is only on the estimates of queues, so a plan that is tried may cost less."""
    figures = solution_figures(siting) | {"status": siting.status}
    record.summary["siting"] = {name: figures[name] for name in figures if name != "bound"}
    if siting.why_short:
        record.notes.append(f"Other sites may be better. {siting.why_short}")


def _record_search(record: Record, searched: Searched, solution: Solution) -> None:
    tried = record.tables["search"] = search_table(searched.tried, record.inputs)
    record.summary["search"] = {"plans": len(tried), "layouts": searched.layouts}
    if not (searched.alternatives and solution.built):
        return
    table, plans = alternatives_tables(searched.alternatives, solution.built, record.inputs)
    record.tables["alternatives"] = table
    record.summary["alternatives"] = table.to_dict("records")
    record.files |= {f"alternative-{number}.csv": as_csv(plan) for number, plan in plans.items()}


def record_comparison(
    record: Record, paper: tuple[Solution, Proof], loop: tuple[Solution, Proof]
) -> None:
    record.tables["paper_plan"] = paper[0].plan
    record.summary["comparison"] = {"paper": _side(*paper), "loop": _side(*loop)}


def _side(solution: Solution, proof: Proof) -> dict[str, Any]:
    periods = proof.service.values()
    needs = np.array([figures["needs"] for figures in periods]) + 1e-9
    means = {name: np.average([f[name] for f in periods], weights=needs) for name in MEANS}
    if solution.spec.case.travel and needs.sum() < 1:
        means["served_in_time_share"] = np.nan
    return {
        "total_cost": solution.total_cost,
        "gap_cost": solution.gap_cost,
        "driver_cost": proof.driver_cost(solution.spec.case),
        "ev_mwh": solution.ev_mwh,
        "stations": proof.plugs[-1].any(axis=1).sum(),
        "plugs": proof.plugs[-1].sum(),
        **means,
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
