"""The paper's four cases, each plan by the case's own formulation."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evsite.inputs.types.sites import no_sites
from evsite.loop.stages import Stages
from evsite.opt.model.limits import BuildLimits
from evsite.opt.model.spec import ProblemSpec, with_case
from evsite.opt.solving.explaining import co2_alone
from evsite.opt.solving.solution import Solution

# The frontier stops this share of its length short of the least CO2, where each last tonne
# costs without limit.
FRONTIER_END_SHARE = 0.005
# Estimates of service that differ by less than this share of needs count as the same.
SAME_SERVICE_SHARE = 1e-6


class StudyPlan(NamedTuple):
    case: str
    solution: Solution
    ev_scale: float = 1.0


def solve_cases(stages: Stages, spec: ProblemSpec) -> Iterator[StudyPlan]:
    """Each plan as it is found. Those that do not wait for each other are solved together."""
    bare = stages.inputs.plus(maybe_sites=no_sites(spec.case.stations))
    alone = replace(spec, sites=bare.sites, build_limits=BuildLimits.of(bare), drivers=None)
    joint, renewables = stages.solve_apart([spec, alone], "Cases I and II")
    yield StudyPlan("I", renewables)
    if joint.built is None:
        yield StudyPlan("II", joint)
        return
    scales = [scale for scale in spec.case.study.ev_scales if scale != 1]
    specs = [
        *(_scale_evs(spec, scale) for scale in scales),
        co2_alone(_as_well_served(spec, joint)),
    ]
    if built := renewables.built:
        specs.insert(0, replace(spec, fixed={"wind": built.wind, "pv": built.pv}))
    solutions = stages.solve_apart(specs, "Case IV")
    if built:
        yield StudyPlan("sequential", after := next(solutions))
        joint = _best_of(joint, [after])
    yield StudyPlan("II", joint)
    if 1 in spec.case.study.ev_scales:
        yield StudyPlan("IV", joint)
    yield from (StudyPlan("IV", next(solutions), scale) for scale in scales)
    yield from (StudyPlan("III", found) for found in _trace_frontier(stages, joint, *solutions))


def _trace_frontier(stages: Stages, joint: Solution, cleanest: Solution) -> Iterator[Solution]:
    """Equal steps of CO2, from the cheapest plan's to the least that can be had."""
    most = _worst_co2_t(joint)
    least = min(_worst_co2_t(cleanest), most) if cleanest.built is not None else most
    end = least + FRONTIER_END_SHARE * (most - least)
    caps = np.linspace(most, end, joint.spec.case.study.frontier_plans).tolist()
    served = _as_well_served(joint.spec, joint)
    specs = [with_case(served, "economics", co2_cap_t=cap) for cap in caps]
    known = 1 if least < most else len(specs)
    yield from (replace(joint, spec=spec) for spec in specs[:known])
    yield from stages.solve_apart(specs[known:], "Case III")


def _as_well_served(spec: ProblemSpec, joint: Solution) -> ProblemSpec:
    """Under a budget, less CO2 could otherwise be bought with the money for plugs."""
    if not spec.build_limits.has_caps:
        return spec
    return replace(spec, most_shortfall=joint.shortfall_share + SAME_SERVICE_SHARE)


def with_best_frontier(plans: list[StudyPlan]) -> Iterator[StudyPlan]:
    """A cleaner plan holds a looser cap too, and may be the cheaper within the gap."""
    found = [plan.solution for plan in plans if plan.case == "III" and plan.solution.built]
    for plan in plans:
        cap = plan.solution.spec.case.economics.co2_cap_t if plan.case == "III" else None
        within = [other for other in found if cap is not None and _worst_co2_t(other) <= cap]
        yield plan._replace(solution=_best_of(plan.solution, within))


def _worst_co2_t(solution: Solution) -> float:
    assert solution.path_co2_t is not None
    return float(solution.path_co2_t.max())


def _best_of(own: Solution, others: list[Solution]) -> Solution:
    """Plans are found only to within the gap, so another solve's may beat a problem's own."""
    most = own.shortfall_share + SAME_SERVICE_SHARE if own.built else np.inf
    others = [other for other in others if other.shortfall_share <= most]
    best = min([own, *others], key=lambda solution: solution.objective)
    return replace(best, spec=own.spec, bound=own.bound, status=own.status)


def _scale_evs(spec: ProblemSpec, scale: float) -> ProblemSpec:
    paths = [
        path.model_copy(update={"ev_growth": [scale * value for value in path.ev_growth]})
        for path in spec.case.growth_paths
    ]
    spec = with_case(spec, "horizon", ev_growth=paths[0].ev_growth)
    return with_case(spec, "uncertainty", paths=paths)
