"""`cvxpy:solver=NAME` and `pyomo:solver=NAME`, with real free solvers."""

import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from small_problems import FORMULATIONS, STACK, small_problem

import ctmbench

LINEAR = ctmbench.Problem(STACK[0], cost="power", min_sinr=0.5)


def solved(problem, backend, solver, **options):
    return ctmbench.solve(problem, backend, options={"solver": solver} | options)


@pytest.mark.skipif(not find_spec("cyipopt"), reason="cyipopt is not installed")
@pytest.mark.parametrize("keys", FORMULATIONS, ids="/".join)
def test_the_smooth_model_has_the_optimum_or_declines(keys, capfd):
    solution = solved(small_problem(*keys), "cvxpy", "ipopt")
    plain = keys[0] in ("known", "rayleigh") and keys[1:] in (("sum", "none"), ("max", "none"))
    assert solution.status in ("optimal", *["unsupported"] * (not plain)), solution
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("backend", "solver", "problem"),
    [
        ("cvxpy", "CLARABEL", small_problem()),
        ("cvxpy", "UNO", small_problem()),
        ("cvxpy", "HIGHS", LINEAR),
        ("pyomo", "highs", LINEAR),
    ],
)
def test_a_named_solver_is_verified(backend, solver, problem):
    if solver == "UNO":
        pytest.importorskip("unopy")
    solution = solved(problem, backend, solver)
    assert (solution.status, solution.claim) == ("optimal", "optimal"), solution


def test_a_program_that_speaks_ampls_protocol_needs_only_its_name(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    if not shutil.which("pounce"):
        pytest.skip("pounce-solver is not installed")
    assert solved(small_problem(), "pyomo", "pounce").status == "optimal"
    assert solved(small_problem(), "pyomo", "pounce", max_iter=1).status != "optimal"


@pytest.mark.parametrize(("backend", "solver"), [("cvxpy", "HIGHS"), ("pyomo", "highs")])
def test_a_linear_solver_declines_the_rest_and_a_missing_name_lists_it(backend, solver):
    assert "only linear programs" in solved(small_problem(), backend, solver).message
    for options in ({}, {"solver": "absent"}):
        with pytest.raises(ctmbench.BackendError, match=f"installed are .*{solver}"):
            ctmbench.solve(LINEAR, backend, options=options)


@pytest.mark.parametrize(
    ("backend", "options"),
    [
        ("nlopt", {"algorithm": "LD_TNEWTON"}),
        ("nlopt", {"algorithm": "slsqp"}),
        ("uno", {"preset": "ipopt"}),
    ],
)
def test_other_methods_of_nlopt_and_uno(backend, options):
    pytest.importorskip({"uno": "unopy"}.get(backend, backend))
    assert ctmbench.solve(small_problem(), backend, options=options).status == "optimal"
