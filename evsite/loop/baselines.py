"""Setting a plan beside the ones that simpler planning would give."""

from dataclasses import replace
from typing import Any

import numpy as np

from evsite.inputs.arrays import Ints
from evsite.inputs.types.plan import plan_table
from evsite.loop.beliefs import Planner
from evsite.loop.proof import prove
from evsite.opt.model.risk import probabilities
from evsite.opt.model.spec import ProblemSpec
from evsite.opt.solving.explaining import least_breaches
from evsite.opt.solving.solve import Solution


def compare_with_paper(planner: Planner, plugs: Ints) -> None:
    """Plan by the paper's formulation, and send the same drivers to its stations."""
    record, case = planner.record, planner.inputs.case
    spec = planner.paper_spec()
    paper = _finished(
        planner.solve(replace(spec, scenarios=planner.demand.scenarios), planner.rough_gap)
    )
    if paper.built is None:
        return
    days, seed = min(case.loop.trial_days, case.fleet.days), record.summary["drivers_seed"]
    with record.stage("trials"):
        proof = prove(planner.inputs, paper.built.plugs, seed, record.progress, days=days)

    def side(cost: float, plugs: Ints, periods: list[dict[str, Any]], days: int) -> dict[str, Any]:
        needs = np.array([figures["needs"] for figures in periods]) + 1e-9
        means = ("served_in_time_share", "unserved_share", "mean_wait_min", "mean_detour_km")
        return {
            "total_cost": cost,
            "stations": plugs[-1].any(axis=1).sum(),
            "plugs": plugs[-1].sum(),
            **{name: np.average([f[name] for f in periods], weights=needs) for name in means},
            "days": days,
        }

    record.tables["paper_plan"] = plan_table(paper.built, case, spec.sites)
    record.summary["comparison"] = {
        "paper": side(paper.total_cost, paper.built.plugs, list(proof.service.values()), days),
        "loop": side(
            record.summary["total_cost"], plugs, record.summary["periods"], case.fleet.days
        ),
    }


def compare_with_mean_path(planner: Planner, solution: Solution, hedged: Solution) -> None:
    """What planning for all paths saves, against planning for their mean.

    `solution` is the plan that is reported, and `hedged` the planner's own answer to compare.
    """
    spec = planner.spec()
    case, chances = spec.case, probabilities(spec.case)
    growth = (chances @ [path.ev_growth for path in case.growth_paths]).tolist()
    horizon = case.horizon.model_copy(update={"ev_growth": growth})
    certain = case.model_copy(update={"uncertainty": None, "horizon": horizon})
    mean = _finished(planner.solve(replace(spec, case=certain)))
    figures: dict[str, Any] = {"mean_path_plan_fails": None, "saving": None}
    if mean.built is not None:
        figures |= _try_on_all_paths(planner, replace(spec, fixed=vars(mean.built)), hedged)
    assert solution.path_costs is not None and solution.path_co2_t is not None
    by_path = zip(case.growth_paths, solution.path_costs, solution.path_co2_t, strict=True)
    figures["paths"] = [
        {"name": path.name, "probability": path.probability, "total_cost": cost, "co2_t": co2_t}
        for path, cost, co2_t in by_path
    ]
    planner.record.summary["uncertainty"] = figures


def _try_on_all_paths(planner: Planner, spec: ProblemSpec, hedged: Solution) -> dict[str, Any]:
    tried = _finished(planner.solve(spec))
    if tried.status == "infeasible":
        breaches = least_breaches(spec)
        reason = breaches[0].text if breaches else "it breaks economics.co2_cap_t"
        return {"mean_path_plan_fails": True, "reason": reason}
    if tried.shortfall_share > hedged.shortfall_share + 1e-4:
        reason = f"it misses the service target by {tried.shortfall_share:.1%} of needs"
        return {"mean_path_plan_fails": True, "reason": reason}
    return {"mean_path_plan_fails": False, "saving": tried.objective - hedged.objective}


def _finished(solution: Solution) -> Solution:
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    return solution
