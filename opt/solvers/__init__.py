"""OR-Tools' solvers, each given a program and knowing nothing of grids."""

import sys
from importlib import import_module

if "highspy" in sys.modules:
    try:
        import_module("ortools.linear_solver.pywraplp")
    except ImportError as error:
        raise ImportError(
            "highspy was imported before evsite, and its HiGHS library clashes with the one in "
            "OR-Tools. Start Python again without importing highspy or a package that imports it "
            "(such as cvxpy, linopy or PyPSA), or use them in a process of their own.",
            name="highspy",
        ) from error
