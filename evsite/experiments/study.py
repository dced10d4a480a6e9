"""The paper's four cases, each plan by the case's own formulation."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from evsite.commands.record import Record
from evsite.commands.result import Result
from evsite.inputs.case import Case
from evsite.inputs.progress import Progress
from evsite.inputs.types.plan import plan_table
from evsite.inputs.types.sites import no_sites
from evsite.lanes import Lanes
from evsite.loop.beliefs import Planner
from evsite.loop.demand import find_demand
from evsite.opt.model.spec import ProblemSpec, with_case
from evsite.opt.solving.explaining import explain, least_co2
from evsite.opt.solving.solve import Solution

# The frontier stops this share of its length short of the least CO2, where each last tonne
# costs without limit.
FRONTIER_END_SHARE = 0.005
CASES = ("I", "II", "sequential", "III", "IV")


def study(case: Case, *, progress: Progress | None = None) -> Result:
    """Cases I to IV and `sequential`. `results` has a row for each plan, and `plans` its units."""
    record = Record(case, "study", progress)
    with record.until_interrupted():
        Study(Planner(record, find_demand(record))).run()
    for name in ("sessions", "drivers", "demand"):
        record.tables.pop(name, None)
    return record.result()


class Study:
    def __init__(self, planner: Planner) -> None:
        self.planner, self.record, self.case = planner, planner.record, planner.inputs.case
        self.lanes = Lanes()
        self.rows: list[dict[str, Any]] = []
        self.plans: list[pd.DataFrame] = []

    def run(self) -> None:
        spec, summary = self.planner.spec(), self.record.summary
        summary["formulation"] = "drivers" if spec.drivers else "paper"
        alone = replace(spec, sites=no_sites(self.case.stations), drivers=None)
        joint, renewables = self.solve("Cases I and II", [spec, alone])
        self.add("I", alone, renewables)
        if joint.built is not None and renewables.built is not None:
            first = replace(spec, fixed={"wind": renewables.built.wind, "pv": renewables.built.pv})
            (after,) = self.solve("Renewables first", [first])
            self.add("sequential", first, after)
            joint = best_of(joint, [after])
        self.add("II", spec, joint)
        if joint.status == "infeasible":
            summary |= {"status": "infeasible", "reason": self.rows[-1]["reason"]}
            return
        if joint.built is not None:
            self.vary_fleet(spec, joint)
            self.trace_frontier(spec, joint)
        stopped = [row for row in self.rows if row["status"] == "time_limit"]
        if stopped:
            self.record.shortfalls["gap"] = (
                f"{len(stopped)} of {len(self.rows)} plans stopped short of the gap asked for."
            )
        summary["status"] = "time_limit" if stopped else "optimal"
        summary["findings"] = findings(self.record.tables["results"], self.case.economics.currency)

    def vary_fleet(self, spec: ProblemSpec, joint: Solution) -> None:
        scales = self.case.study.ev_scales
        if 1 in scales:
            self.add("IV", spec, joint)
        others = [scale for scale in scales if scale != 1]
        specs = [scale_evs(spec, scale) for scale in others]
        for solution, scaled, scale in zip(
            self.solve("Case IV", specs), specs, others, strict=True
        ):
            self.add("IV", scaled, solution, scale)

    def trace_frontier(self, spec: ProblemSpec, joint: Solution) -> None:
        """Equal steps of CO2, from the cheapest plan's to the least that can be had."""
        with self.record.stage("planning"):
            cleanest = least_co2(spec, self.record.progress)
        if cleanest.status == "interrupted":
            raise KeyboardInterrupt
        most = worst_co2_t(joint)
        least = min(worst_co2_t(cleanest), most) if cleanest.built is not None else most
        end = least + FRONTIER_END_SHARE * (most - least)
        caps = np.linspace(most, end, self.case.study.frontier_plans).tolist()
        specs = [with_case(spec, "economics", co2_cap_t=cap) for cap in caps]
        solutions = [joint]
        try:
            solutions.extend(
                self.solve("Case III", specs[1:]) if least < most else [joint] * len(specs[1:])
            )
        finally:
            # A cleaner plan holds a looser cap too, and may be the cheaper within the gap.
            found = [solution for solution in solutions if solution.built is not None]
            for cap, capped, solution in zip(caps, specs, solutions, strict=False):
                within = [other for other in found if worst_co2_t(other) <= cap]
                self.add("III", capped, best_of(solution, within))
        frontier = [row for row in self.rows if row["case"] == "III" and "co2_t" in row]
        for before, row in pairwise(frontier):
            if (avoided_t := before["co2_t"] - row["co2_t"]) > 0:
                row["cost_per_t_avoided"] = (row["objective"] - before["objective"]) / avoided_t
        self.record.tables["results"] = self.table()

    def solve(self, name: str, specs: list[ProblemSpec]) -> Iterator[Solution]:
        with self.record.stage("planning"):
            yield from self.lanes.solve(specs, lambda text: self.record.progress(f"{name}. {text}"))

    def add(self, name: str, spec: ProblemSpec, solution: Solution, ev_scale: float = 1.0) -> None:
        row: dict[str, Any] = {"plan": len(self.rows) + 1, "case": name, "ev_scale": ev_scale}
        row |= {"status": solution.status, "co2_cap_t": spec.case.economics.co2_cap_t}
        if (built := solution.built) is not None:
            row |= {
                "total_cost": solution.total_cost,
                "driver_cost": solution.driver_cost if spec.drivers else None,
                "objective": solution.objective,
                "gap": max(solution.objective - solution.bound, 0) / (abs(solution.objective) or 1),
                "co2_t": solution.co2_t,
                **{f"{term}_cost": cost for term, cost in solution.costs.items()},
                "stations": built.stations[-1].sum(),
                "plugs": built.plugs[-1].sum(),
                "wind_units": built.wind[-1].sum(),
                "pv_units": built.pv[-1].sum(),
            }
            self.plans.append(plan_table(built, spec.case, spec.sites).assign(plan=row["plan"]))
            self.record.tables["plans"] = pd.concat(self.plans, ignore_index=True)
        elif solution.status == "infeasible":
            row["reason"] = explain(spec, self.record.progress)[0]
        self.rows.append(row)
        self.record.tables["results"] = self.table()

    def table(self) -> pd.DataFrame:
        numbers = ["total_cost", "driver_cost", "co2_t", "co2_cap_t", "cost_per_t_avoided"]
        table = pd.DataFrame([dict.fromkeys([*row, *numbers, "reason"]) | row for row in self.rows])
        order = table.assign(case=table["case"].map(CASES.index)).sort_values(
            ["case", "ev_scale", "plan"]
        )
        return table.astype(dict.fromkeys(numbers, float)).loc[order.index]


def worst_co2_t(solution: Solution) -> float:
    assert solution.path_co2_t is not None
    return float(solution.path_co2_t.max())


def best_of(own: Solution, others: list[Solution]) -> Solution:
    """Plans are found only to within the gap, so another solve's may beat a problem's own."""
    best = min([own, *others], key=lambda solution: solution.objective)
    return best if best is own else replace(best, bound=own.bound, status=own.status)


def scale_evs(spec: ProblemSpec, scale: float) -> ProblemSpec:
    def scaled(growth: list[float]) -> list[float]:
        return [scale * value for value in growth]

    paths = [
        p.model_copy(update={"ev_growth": scaled(p.ev_growth)}) for p in spec.case.growth_paths
    ]
    spec = with_case(spec, "horizon", ev_growth=paths[0].ev_growth)
    return with_case(spec, "uncertainty", paths=paths)


def findings(results: pd.DataFrame, currency: str) -> list[str]:
    found = results.dropna(subset="total_cost")
    rows = {name: found[found["case"] == name] for name in CASES}
    if rows["II"].empty:
        return []
    joint, lines = rows["II"].iloc[0], []
    for alone in rows["I"].itertuples():
        cost, co2 = joint.total_cost / (alone.total_cost or 1), joint.co2_t / (alone.co2_t or 1)
        lines.append(
            f"With stations (Case II) against without (Case I): "
            f"cost {cost - 1:+.2%}, CO2 {co2 - 1:+.2%}."
        )
    for after in rows["sequential"].itertuples():
        saving, gap_cost = after.objective - joint.objective, joint.gap * joint.objective
        lines.append(
            f"Planning jointly saves {saving:,.0f} {currency} on planning renewables first; "
            f"the joint solve's gap is {gap_cost:,.0f} {currency}."
        )
    first, last = rows["III"].iloc[0], rows["III"].iloc[-1]
    lines.append(
        f"From least cost to least CO2: {first.co2_t - last.co2_t:,.0f} t less, for "
        f"{last.objective - first.objective:,.0f} {currency} more."
    )
    if len(fleets := rows["IV"].sort_values("ev_scale")) > 1:
        few, many = fleets.iloc[0], fleets.iloc[-1]
        lines.append(
            f"From {few.ev_scale:.0%} to {many.ev_scale:.0%} of the EV demand, cost changes by "
            f"{many.total_cost - few.total_cost:+,.0f} {currency}."
        )
    return lines
