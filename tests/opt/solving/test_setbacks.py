"""Solvers that fail: the next one takes over, and the status names the cause."""

from dataclasses import replace

import pytest
from ortools.linear_solver import pywraplp
from small_cases import write_case

import evsite
from evsite.inputs.errors import SolverError
from evsite.loop import grid_check
from evsite.opt.solvers.answers import Answer
from evsite.opt.solving import decomposition, solve

# Its relaxation leaves a gap, so the master is asked.
LUMPY = {"solver.gap": 0, "wind.unit_mw": 3, "wind.unit_cost": 2.5e6}
SOLVES = {"auto": (decomposition, "solve_master"), "direct": (solve, "solve_in_worker")}


def spoil(monkeypatch, method, names, fault):
    module, function = SOLVES[method]
    real = getattr(module, function)

    def spoilt(worker, program, effort, *rest, **more):
        answer = real(worker, program, replace(effort, solver="scip"), *rest, **more)
        return fault(effort.solver, answer) if effort.solver in names else answer

    monkeypatch.setattr(module, function, spoilt)


def gives_up(name, _):
    raise SolverError(f"{name} gave up")


def weak_bound(_, answer):
    return replace(answer, bound=0.9 * answer.bound)


@pytest.fixture(scope="module")
def optimum(tmp_path_factory):
    return evsite.plan(write_case(tmp_path_factory.mktemp("lumpy"), LUMPY)).summary["total_cost"]


@pytest.mark.parametrize("method", SOLVES)
@pytest.mark.parametrize("fault", [gives_up, weak_bound])
def test_the_next_solver_takes_over(tmp_path, monkeypatch, optimum, method, fault):
    spoil(monkeypatch, method, ["scip"], fault)
    summary = evsite.plan(write_case(tmp_path, LUMPY | {"solver.method": method})).summary
    assert (summary["status"], summary["shortfalls"]) == ("optimal", [])
    assert summary["total_cost"] == pytest.approx(optimum)
    assert "Another solver took over: scip" in summary["notes"][-1]


@pytest.mark.parametrize(
    ("method", "fault", "status"),
    [
        ("auto", gives_up, "solver_failed"),
        ("auto", weak_bound, "precision_limit"),
        ("auto", lambda *_: Answer("infeasible", float("inf")), "precision_limit"),
        ("direct", weak_bound, "precision_limit"),
    ],
)
def test_when_all_fail_the_best_plan_is_kept(tmp_path, monkeypatch, optimum, method, fault, status):
    spoil(monkeypatch, method, ["scip", "highs"], fault)
    summary = evsite.plan(write_case(tmp_path, LUMPY | {"solver.method": method})).summary
    assert summary["status"] == status
    assert summary["bound"] < optimum <= summary["total_cost"] * (1 + 1e-9)
    assert "numerical reasons: scip" in summary["shortfalls"][0]


def test_clp_stands_in_for_glop(tmp_path, monkeypatch, optimum):
    real = pywraplp.Solver.Solve

    def never_by_glop(solver, *parameters):
        return solver.ABNORMAL if "Glop" in solver.SolverVersion() else real(solver, *parameters)

    monkeypatch.setattr(pywraplp.Solver, "Solve", never_by_glop)
    summary = evsite.plan(write_case(tmp_path, LUMPY)).summary
    assert summary["status"] == "optimal"
    assert summary["total_cost"] == pytest.approx(optimum)


def test_a_late_failure_loses_no_plan(tmp_path, monkeypatch):
    monkeypatch.setattr(grid_check, "check_with_phases", lambda *_: gives_up("GLOP", None))
    summary = evsite.run(write_case(tmp_path, {"fleet.days": 7}, year=True)).summary
    assert summary["status"] == "solver_failed" and summary["plan"]
    assert "GLOP gave up" in summary["shortfalls"][-1]
