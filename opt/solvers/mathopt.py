"""A solve in a worker, whose log shows the gap as it closes.

HiGHS needs one: it ignores interrupts, and prints to standard output from C++.
"""

import re
import tempfile
from concurrent.futures import wait
from pathlib import Path

import numpy as np
from ortools.math_opt import model_pb2, parameters_pb2, result_pb2

from evsite.inputs.arrays import Floats
from evsite.inputs.errors import SolverError
from evsite.opt.model.program import Program
from evsite.opt.solvers.answers import Answer, Effort, Status, Watcher
from evsite.opt.solvers.mathopt_job import solve_serialised
from evsite.workers import Workers

SCIP_GRACE_S = 30
NUMBER = r"(-?inf|-?\d+\.?\d*(?:e[-+]\d+)?)"
# A row of each solver's log, with its bound and its best objective.
LOG_ROWS = {
    "scip": re.compile(rf"\|\s*{NUMBER}\s*\|\s*{NUMBER}[\s*]*\|[^|]*\|[^|]*$"),
    "highs": re.compile(rf"\d%\s+{NUMBER}\s+{NUMBER}\s.*\ds\s*$"),
}
STATUSES: dict[int, Status] = {
    result_pb2.TERMINATION_REASON_OPTIMAL: "optimal",
    result_pb2.TERMINATION_REASON_INFEASIBLE: "infeasible",
    result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED: "infeasible",
    result_pb2.TERMINATION_REASON_FEASIBLE: "time_limit",
    result_pb2.TERMINATION_REASON_NO_SOLUTION_FOUND: "time_limit",
}


def solve_in_worker(
    worker: Workers, program: Program, effort: Effort, watch: Watcher | None = None
) -> Answer:
    """Ctrl-C ends the worker, and gives the best plan so far."""
    bound = -np.inf

    def read_log(text: str) -> None:
        nonlocal bound
        for row in filter(None, map(LOG_ROWS[effort.solver].search, text.splitlines())):
            bound = float(row[1])
            if watch:
                watch(float(row[2]), bound)

    with tempfile.TemporaryDirectory(prefix="evsite-") as name:
        found, stop = Path(name, "found"), Path(name, "stop")
        messages = (
            part.SerializeToString() for part in (_model(program), _parameters(effort, found))
        )
        future = worker.submit(solve_serialised, effort.solver, *messages, stop)
        try:
            message = worker.wait_for(future, read_log, f"a solve by {effort.solver}")
            return _answer(effort.solver, message, False)
        except KeyboardInterrupt:
            stop.touch()
            wait([future], SCIP_GRACE_S if effort.solver == "scip" else 0)
            worker.shutdown()
        if not future.cancelled() and future.exception() is None:
            return _answer(effort.solver, future.result(), True)
        return Answer("interrupted", bound, _last_written(found, len(program.cost)))


def _answer(solver: str, message: bytes, interrupted: bool) -> Answer:
    result = result_pb2.SolveResultProto.FromString(message)
    status = "interrupted" if interrupted else STATUSES.get(result.termination.reason)
    if status is None:
        raise SolverError(f"{solver} gave up: {result.termination.detail}")
    solutions = [
        np.array(found.primal_solution.variable_values.values)
        for found in result.solutions
        if found.HasField("primal_solution") and status != "infeasible"
    ]
    return Answer(status, result.termination.objective_bounds.dual_bound, solutions)


def _last_written(file: Path, columns: int) -> list[Floats]:
    """The last solution that HiGHS wrote down whole."""
    text = file.read_text() if file.exists() else ""
    for record in reversed(text.split("# Columns")[1:]):
        lines = record.split("\n")[1:-1][:columns]
        if len(lines) == columns:
            return [np.array([float(line.split()[-1]) for line in lines])]
    return []


def _model(program: Program) -> model_pb2.ModelProto:
    model = model_pb2.ModelProto()
    for part, low, high in (
        (model.variables, program.low, program.high),
        (model.linear_constraints, program.row_low, program.row_high),
    ):
        part.ids.extend(range(len(low)))
        part.lower_bounds.extend(low.tolist())
        part.upper_bounds.extend(high.tolist())
    model.variables.integers.extend(program.integer.tolist())
    model.objective.linear_coefficients.ids.extend(range(len(program.cost)))
    model.objective.linear_coefficients.values.extend(program.cost.tolist())
    entries = program.matrix.sorted_indices().tocoo()
    model.linear_constraint_matrix.row_ids.extend(entries.row.tolist())
    model.linear_constraint_matrix.column_ids.extend(entries.col.tolist())
    model.linear_constraint_matrix.coefficients.extend(entries.data.tolist())
    return model


def _parameters(effort: Effort, found: Path) -> parameters_pb2.SolveParametersProto:
    parameters = parameters_pb2.SolveParametersProto(
        relative_gap_tolerance=effort.relative_gap, absolute_gap_tolerance=effort.absolute_gap
    )
    parameters.time_limit.FromMilliseconds(max(int(effort.time_limit_s * 1000), 1))
    if effort.solver == "highs":
        parameters.highs.bool_options["mip_improving_solution_save"] = True
        parameters.highs.string_options["mip_improving_solution_file"] = str(found)
    return parameters
