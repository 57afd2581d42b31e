"""MOSEK without a licence: the real package, with Clarabel in the place of `Task.optimize`."""

import json
import os

import clarabel
import numpy as np
import pytest
from ctmbench_mosek import Mosek
from scipy import sparse
from small_problems import STACK, small_problem
from support import run_cli

import ctmbench

mosek = pytest.importorskip("mosek")


class Unlicensed(Mosek):
    def unavailable(self):
        return None


def clarabel_on(task):
    """Solves max c·x with Ax = b and x in the task's cones, read back from the task itself."""
    size, count = task.getnumvar(), task.getnumcon()
    assert task.getobjsense() == mosek.objsense.maximize
    rows, columns, values = task.getatrip()
    kinds, right_sides, _ = task.getconboundslice(0, count)
    assert set(kinds) == {mosek.boundkey.fx}
    kinds, floors, _ = task.getvarboundslice(0, size)
    signed = [index for index, kind in enumerate(kinds) if kind != mosek.boundkey.fr]
    assert all(kinds[index] == mosek.boundkey.lo and floors[index] == 0 for index in signed)
    identity = sparse.eye_array(size, format="csr")
    blocks = [sparse.csr_array((values, (rows, columns)), shape=(count, size)), -identity[signed]]
    cones = [clarabel.ZeroConeT(count), clarabel.NonnegativeConeT(len(signed))]
    # MOSEK's dual cone is x0 ≥ −x2 exp(x1 / x2 − 1), and Clarabel's cone is z ≥ y exp(x / y).
    to_clarabel = sparse.csr_array([[0, -1, 1], [0, 0, -1], [1, 0, 0]])
    for index in range(task.getnumcone()):
        kind, _, _, members = task.getcone(index)
        assert kind == mosek.conetype.dexp
        blocks.append(-to_clarabel @ identity[list(members)])
        cones.append(clarabel.ExponentialConeT())
    matrix = sparse.vstack(blocks, format="csc")
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_step_fraction = False, 0.8
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-9
    target = np.append(right_sides, np.zeros(matrix.shape[0] - count))
    nothing = sparse.csc_array((size, size))
    return clarabel.DefaultSolver(
        nothing, -np.array(task.getc()), matrix, target, cones, settings
    ).solve()


@pytest.fixture
def parameters(monkeypatch):
    seen = {}

    def optimize(task):
        seen["seconds"] = task.getdouparam(mosek.dparam.optimizer_max_time)
        seen["gap"] = task.getdouparam(mosek.dparam.intpnt_co_tol_rel_gap)
        seen["threads"] = task.getintparam(mosek.iparam.num_threads)
        seen["near"] = task.getdouparam(mosek.dparam.intpnt_co_tol_near_rel)
        seen["kept"] = task.getintparam(mosek.iparam.cache_license)
        result = clarabel_on(task)
        task.puty(mosek.soltype.itr, result.z[: task.getnumcon()])
        # A solution can be put into a task, but its status cannot.
        statuses = {"Solved": mosek.solsta.optimal, "DualInfeasible": mosek.solsta.dual_infeas_cer}
        monkeypatch.setattr(mosek.Task, "getsolsta", lambda *_: statuses[str(result.status)])
        return mosek.rescode.ok

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    return seen


@pytest.mark.parametrize(
    "keys",
    [
        ("known", "sum", "none"),
        ("average", "top", "all"),
        ("rayleigh-nakagami", "max", "power"),
        ("known+self", "power", "further"),
        ("average+self", "max-min-sinr", "further"),
    ],
    ids="/".join,
)
def test_the_task_has_the_right_optimum(keys, parameters):
    solution = ctmbench.solve(small_problem(*keys), Unlicensed)
    assert (solution.status, solution.claim) == ("optimal", "optimal"), solution


def test_an_unbounded_task_means_infeasible_limits(parameters):
    solution = ctmbench.solve(ctmbench.Problem(STACK[0], max_time=1e-4), Unlicensed)
    assert solution.status == "infeasible", solution


def test_the_tightest_tolerances_reach_the_optimiser(parameters):
    ctmbench.solve(ctmbench.Problem([[4, 1], [2, 5]]), Unlicensed, tolerance=1e-13)
    assert parameters["gap"] == 1e-15


def test_settings_reach_the_task(parameters):
    options = {"MSK_IPAR_NUM_THREADS": 3}
    ctmbench.solve(small_problem(), Unlicensed, tolerance=1e-4, time_limit=600, options=options)
    assert 0 < parameters["seconds"] < 600
    assert (parameters["gap"], parameters["threads"]) == (pytest.approx(1e-6), 3)
    assert parameters["gap"] * parameters["near"] <= 1e-4
    assert parameters["kept"] == mosek.onoffkey.off


def test_a_timeout_without_a_solution_is_a_timeout(monkeypatch):
    monkeypatch.setattr(mosek.Task, "optimize", lambda _: mosek.rescode.trm_max_time)
    monkeypatch.setattr(mosek.Task, "getintinf", lambda *_: int(mosek.rescode.trm_max_time))
    assert ctmbench.solve(small_problem(), Unlicensed).status == "timeout"


@pytest.mark.parametrize(
    ("code", "advice"),
    [("expired", "renew"), ("max", "in use"), ("cannot_connect", "server is running")],
)
def test_each_licence_fault_has_its_own_advice(code, advice, monkeypatch):
    def refuse(*_):
        raise mosek.Error(getattr(mosek.rescode, f"err_license_{code}"), "its own words")

    monkeypatch.setattr(mosek.Env, "checkoutlicense", refuse)
    monkeypatch.setattr(mosek.Task, "optimize", refuse)
    for message in (Mosek().unavailable(), ctmbench.solve(small_problem(), Unlicensed).message):
        assert advice in message and "its own words" in message and "get one" not in message


def test_a_missing_licence_is_explained(tmp_path):
    env = os.environ | {"MOSEKLM_LICENSE_FILE": str(tmp_path / "none.lic"), "HOME": str(tmp_path)}
    rows = map(json.loads, run_cli("backends", "--json", env=env).stdout.splitlines())
    row = next(row for row in rows if row["backend"] == "mosek")
    assert not row["available"]
    assert "err_missing_license_file" in row["reason"] and "mosek.lic" in row["reason"]
