"""A block whose limits may be broken, at a cost that measures by how much."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from evsite.opt.model.operation import Operation
from evsite.opt.model.program import Program


def make_elastic(operation: Operation) -> Operation:
    """Give each limited column a twin, which carries what goes past its bound.

    The twins follow the block's own columns, in the order of its limits.
    """
    program, limits = operation.program, operation.limits
    twins = sparse.hstack([limit.sign * program.matrix[:, limit.columns] for limit in limits])
    count = twins.shape[1]
    elastic = Program(
        sparse.hstack([program.matrix, twins], format="csr"),
        program.row_low,
        program.row_high,
        np.append(program.low, np.zeros(count)),
        np.append(program.high, np.full(count, np.inf)),
        np.concatenate([np.zeros_like(program.cost), *(1 / limit.size for limit in limits)]),
        np.append(program.integer, np.zeros(count, dtype=bool)),
        np.append(program.step, np.ones(count)),
    )
    costs, co2_t = {"energy": elastic.cost}, np.zeros_like(elastic.cost)
    part = np.concatenate([operation.part, *(operation.part[limit.columns] for limit in limits)])
    return replace(operation, program=elastic, costs=costs, co2_t=co2_t, part=part)
