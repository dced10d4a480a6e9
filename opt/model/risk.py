"""One objective from the costs of several growth paths."""

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.case import Case
from evsite.opt.model.program import Builder, Term


def probabilities(case: Case) -> Floats:
    given = np.array([path.probability for path in case.growth_paths])
    return np.asarray(given / given.sum())


def _risk(case: Case) -> tuple[float, float]:
    """The weight on the tail, and its probability. No tail is thinner than the rarest path."""
    if not case.uncertainty:
        return 0.0, 1.0
    return case.uncertainty.risk_weight, max(case.uncertainty.tail_share, probabilities(case).min())


def weigh_paths(builder: Builder, case: Case, costs: list[list[Term]], step: float = 1) -> None:
    """Charge the expected cost and its worst tail (CVaR, after Rockafellar and Uryasev, 2000)."""
    weight, tail = _risk(case)
    for probability, terms in zip(probabilities(case), costs, strict=True):
        for columns, coefficients in terms:
            builder.charge(columns, (1 - weight) * probability * np.asarray(coefficients))
    if not weight:
        return
    threshold = builder.columns("tail_threshold", (), -np.inf, step=step)
    excess = builder.columns("tail_excess", len(costs), step=step)
    builder.charge(threshold, weight)
    builder.charge(excess, weight * probabilities(case) / tail)
    for path, terms in enumerate(costs):
        builder.rows(f"tail{path + 1}", (), *terms, (threshold, -1), (excess[path], -1), high=0)


def path_weights(case: Case, costs: Floats) -> Floats:
    """The weight of each path in the objective, once their costs are known."""
    weight, tail = _risk(case)
    chances, worst_first = probabilities(case), np.argsort(-costs, kind="stable")
    in_tail = np.empty_like(chances)
    in_tail[worst_first] = np.diff(np.minimum(chances[worst_first].cumsum(), tail), prepend=0)
    return (1 - weight) * chances + weight * in_tail / tail
