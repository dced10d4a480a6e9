"""A master has many answers within its gap, and the same one must come back each time."""

import numpy as np
import pytest

from evsite.opt.model.program import Builder
from evsite.opt.solvers.answers import Effort
from evsite.opt.solvers.mip import solve_master


@pytest.mark.parametrize("seed", range(3))
def test_scip_gives_the_same_answer_to_the_last_digit(seed):
    builder, rng = Builder(), np.random.default_rng(seed)
    # Columns that are held, as stations are, make the order of a row's entries matter.
    held = rng.random(40) < 0.5
    x = builder.columns("x", 40, held * 1.0, np.where(held, 1, 5), integer=np.arange(40) % 2)
    builder.rows("cover", 30, (x[None], rng.random((30, 40))), low=rng.uniform(15, 25, 30))
    builder.charge(x, rng.uniform(1, 2, 40))
    program, effort = builder.build(), Effort("scip", 60, absolute_gap=0.1)
    answers = [solve_master(None, program, effort, None, None) for _ in range(5)]
    assert {answer.status for answer in answers} == {"optimal"}
    assert len({np.array(answer.solutions).tobytes() for answer in answers}) == 1
    assert (program.matrix @ answers[0].solutions[0] >= program.row_low - 1e-6).all()
