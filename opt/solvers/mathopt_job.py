"""What a solver's worker runs. It imports little, so that the worker starts quickly."""

import os
import threading
from pathlib import Path

from ortools.math_opt import callback_pb2, model_parameters_pb2, model_pb2, parameters_pb2
from ortools.math_opt.core.python import solver
from ortools.util.python.solve_interrupter import SolveInterrupter

from evsite.inputs.errors import SolverError
from evsite.workers import POLL_S, tell_parent

SOLVERS = {"scip": parameters_pb2.SOLVER_TYPE_GSCIP, "highs": parameters_pb2.SOLVER_TYPE_HIGHS}


def solve_serialised(name: str, model: bytes, parameters: bytes, stop_file: Path) -> bytes:
    """The log goes back as progress. SCIP stops with its best plan once `stop_file` exists."""
    interrupter, done = SolveInterrupter(), threading.Event()

    def stop_when_asked() -> None:
        while not done.wait(POLL_S):
            if stop_file.exists():
                interrupter.interrupt()

    with Path(os.devnull).open("wb") as nowhere:  # both solvers also print from C++
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)
    threading.Thread(target=stop_when_asked, daemon=True).start()
    try:
        result = solver.solve(
            model_pb2.ModelProto.FromString(model),
            SOLVERS[name],
            parameters_pb2.SolverInitializerProto(),
            parameters_pb2.SolveParametersProto.FromString(parameters),
            model_parameters_pb2.ModelSolveParametersProto(),
            lambda lines: tell_parent("\n".join(lines)),
            callback_pb2.CallbackRegistrationProto(),
            None,
            interrupter.pybind_interrupter,
        )
    except Exception as error:  # OR-Tools' own kinds cannot be pickled
        raise SolverError(f"{name} failed: {error}") from None
    finally:
        done.set()
    return bytes(result.SerializeToString())
