"""The plans that simpler planning would give, to set beside the one that was found."""

from dataclasses import replace
from typing import NamedTuple

from evsite.loop.beliefs import Beliefs
from evsite.loop.proof import Proof
from evsite.loop.stages import Stages
from evsite.opt.model.risk import probabilities
from evsite.opt.model.spec import ProblemSpec, with_case
from evsite.opt.solving.explaining import least_breaches
from evsite.opt.solving.solve import Solution


class MeanPath(NamedTuple):
    """How a plan for the mean of the growth paths fares on all of them."""

    fails: bool | None = None  # None: the mean path has no plan
    reason: str = ""
    saving: float | None = None  # by the plan for all paths


def try_paper_plan(stages: Stages, beliefs: Beliefs, seed: int) -> tuple[Solution, Proof] | None:
    """Plan by the paper's formulation, and send the same drivers to its stations."""
    if not beliefs.inputs.plans_for_drivers:
        return None
    spec = replace(beliefs.paper_spec(), scenarios=beliefs.demand.scenarios)
    paper = stages.solve(spec, roughly=True)
    if paper.built is None:
        return None
    return paper, stages.prove(paper.built.plugs, seed, days=stages.trials.days, timed_as="trials")


def try_mean_path(stages: Stages, spec: ProblemSpec, found: Solution) -> MeanPath:
    """A plan around settled stations cannot be compared, so then the spec is solved whole."""
    hedged = found if found.spec.station_mw is None else stages.solve(spec)
    growth = probabilities(spec.case) @ [path.ev_growth for path in spec.case.growth_paths]
    certain = replace(spec, case=spec.case.model_copy(update={"uncertainty": None}))
    mean = stages.solve(with_case(certain, "horizon", ev_growth=growth.tolist()))
    if mean.built is None:
        return MeanPath()
    tried = stages.solve(replace(spec, fixed=vars(mean.built)))
    if tried.status == "infeasible":
        breaches = least_breaches(tried.spec)
        return MeanPath(True, breaches[0].text if breaches else "it breaks economics.co2_cap_t")
    if (short := tried.shortfall_share) > hedged.shortfall_share + 1e-4:
        return MeanPath(True, f"it misses the service target by {short:.1%} of needs")
    return MeanPath(False, saving=tried.objective - hedged.objective)
