"""The script that `child.py` starts. It imports little, so that it starts quickly."""

import os
import sys
import threading
import time
from pathlib import Path

from ortools.math_opt import callback_pb2, model_parameters_pb2, model_pb2, parameters_pb2
from ortools.math_opt.core.python import solver
from ortools.util.python.solve_interrupter import SolveInterrupter

SOLVERS = {"scip": parameters_pb2.SOLVER_TYPE_GSCIP, "highs": parameters_pb2.SOLVER_TYPE_HIGHS}
SCIP_GRACE_S = 30


def main(name: str, folder: Path) -> None:
    interrupter = SolveInterrupter()

    def stop_when_input_closes() -> None:
        os.read(sys.stdin.fileno(), 1)
        if name == "scip":
            interrupter.interrupt()
            time.sleep(SCIP_GRACE_S)
        os._exit(1)

    threading.Thread(target=stop_when_input_closes, daemon=True).start()
    result = solver.solve(
        model_pb2.ModelProto.FromString((folder / "model").read_bytes()),
        SOLVERS[name],
        parameters_pb2.SolverInitializerProto(),
        parameters_pb2.SolveParametersProto.FromString((folder / "parameters").read_bytes()),
        model_parameters_pb2.ModelSolveParametersProto(),
        lambda lines: print(*lines, sep="\n", flush=True),
        callback_pb2.CallbackRegistrationProto(),
        None,
        interrupter.pybind_interrupter,
    )
    (folder / "part").write_bytes(result.SerializeToString())
    (folder / "part").rename(folder / "result")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
