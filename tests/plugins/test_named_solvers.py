"""`cvxpy:solver=NAME` and `pyomo:solver=NAME`, with real free solvers."""

from importlib.util import find_spec

import pytest
from ctmbench_pyomo import routes
from ctmbench_pyomo.model import build
from ctmbench_pyomo.routes import named_solver, program
from pyomo.environ import SolverFactory
from small_problems import FORMULATIONS, STACK, small_problem

import ctmbench

LINEAR = ctmbench.Problem(STACK[0], cost="power", min_sinr=0.5)


@pytest.fixture(autouse=True)
def nothing_is_left_in_the_working_folder(tmp_path_factory, monkeypatch):
    monkeypatch.chdir(folder := tmp_path_factory.mktemp("working"))
    (folder / "ipopt.opt").write_text("max_iter 1\n")  # No solver may read it unasked.
    yield
    assert [path.name for path in folder.iterdir()] == ["ipopt.opt"]


def solved(problem, backend, solver, **options):
    return ctmbench.solve(problem, backend, options={"solver": solver} | options)


@pytest.mark.skipif(not find_spec("cyipopt"), reason="cyipopt is not installed")
@pytest.mark.parametrize("keys", FORMULATIONS, ids="/".join)
def test_the_smooth_model_has_the_optimum_or_declines(keys, capfd):
    solution = solved(small_problem(*keys), "cvxpy", "ipopt")
    is_beyond = keys[0].startswith(("nakagami", "lognormal")) or keys[1] in ("squares", "soft-max")
    assert solution.status == ("unsupported" if is_beyond else "optimal"), solution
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
    solution = ctmbench.solve(problem, backend, options={"solver": solver}, time_limit=60)
    assert (solution.status, solution.claim) == ("optimal", "optimal"), solution


def test_gurobi_is_reached_through_the_interface_that_takes_this_model(monkeypatch):
    kind = type(SolverFactory("gurobi_direct_minlp"))
    monkeypatch.setattr(kind, "available", lambda *_, **__: True)
    monkeypatch.setattr(routes, "_interface", routes._interface.__wrapped__)
    assert isinstance(named_solver("gurobi"), kind)


def test_the_conic_model_declines_short_packets_by_name():
    assert "error_probability" in solved(small_problem("known+short"), "cvxpy", "clarabel").message


def test_the_portable_model_has_only_functions_that_baron_knows(tmp_path):
    scaled = ctmbench.ScaledProblem.of(small_problem("rayleigh+gaussian", "energy", "rates"))
    build(scaled, None, portable=True)[0].write(str(tmp_path / "model.bar"))
    with pytest.raises(RuntimeError, match="sinh"):
        build(scaled, None)[0].write(str(tmp_path / "model.bar"))


@pytest.mark.skipif(not program("pounce"), reason="pounce-solver is not installed")
def test_any_program_that_speaks_ampls_protocol_needs_only_its_name(tmp_path, monkeypatch):
    (tmp_path / "mine").write_text(f'#!/bin/sh\nexec "{program("pounce")}" "$@" --no-options-file')
    (tmp_path / "mine").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    options = {"tol": 1e-9, "bound_relax_factor": 0}
    assert solved(small_problem("known+short"), "pyomo", "mine", **options).status == "optimal"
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
