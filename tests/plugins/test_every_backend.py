"""One set of tests, for every general backend that ctmbench ships."""

import os
import subprocess
import sys
from functools import cache
from importlib.metadata import distribution

import numpy as np
import pytest
from small_problems import FORMULATIONS, STACK, small_problem
from support import EXPECTED, case

import ctmbench
from ctmbench import Problem
from ctmbench.backends.base import refusal, start_recording
from ctmbench.backends.discovery import create_backend
from ctmbench.referee.evaluation import examine
from ctmbench.solving.refereeing import certify, verdict

SHIPPED = distribution("ctmbench").entry_points.select(group="ctmbench.backends").names
# The specialists and the baseline have tests of their own.
BACKENDS = sorted(SHIPPED - {"fplinq", "full-power", "greedy", "perron", "scip", "wmmse"})
# So have the two that need a solver's name.
BACKENDS = [name for name in BACKENDS if name not in ("cvxpy", "pyomo")]
BOUNDS_ONLY = ("newton", "scipy-lbfgsb")
RIVALS = [name for name in BACKENDS if name != "native"]
# SCS is a first-order method, and is asked for fewer digits.
TOLERANCES = {"cvxpy-scs": 1e-3}

missing = cache(lambda name: create_backend(name).unavailable())
proofs = cache(certify)


def available(name):
    if reason := missing(name):
        required = os.environ.get("CI") == "true" and name != "mosek"
        (pytest.fail if required else pytest.skip)(reason)
    return name


def accepts(name, channel, cost, limit):
    """The table of backends in the manual."""
    custom = cost in ("squares", "soft-max")
    if name == "native":
        return not custom
    if name.startswith("cvxpy") or name == "mosek":
        is_short = channel.endswith(("+short", "+gaussian"))
        return not (custom or is_short or channel.startswith(("nakagami", "lognormal")))
    if name == "pyomo-ipopt":
        return not custom and channel not in ("nakagami-0.7", "lognormal")
    if name in BOUNDS_ONLY:
        smooth = cost not in ("max", "top", "max-min-sinr")
        return limit in ("none", "floors") and smooth and "average" not in channel
    return True


@pytest.mark.parametrize("keys", FORMULATIONS, ids="/".join)
@pytest.mark.parametrize("name", BACKENDS)
def test_each_formulation_is_solved_in_silence_or_declined(name, keys, capfd):
    problem, tolerance = small_problem(*keys), TOLERANCES.get(name, 1e-6)
    backend = create_backend(available(name), tolerance=tolerance)
    assert (refusal(backend, problem) is None) == accepts(name, *keys)
    if accepts(name, *keys):
        answer = backend.solve(backend.prepare(problem))
        solution = verdict(problem, answer, tolerance=tolerance, known=proofs(problem))
        assert solution.status == "optimal", solution
        assert answer.status
        assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "problem", ["cellular-sum", "rayleigh-q05", "si-units", "cell-free-product-sinr"]
)
@pytest.mark.parametrize("name", [name for name in RIVALS if name not in TOLERANCES])
def test_the_reference_costs_are_reached(name, problem):
    solution = ctmbench.solve(case(problem), available(name))
    assert (solution.status, solution.claim) == ("optimal", "optimal")
    assert solution.cost == pytest.approx(EXPECTED[problem]["cost"], rel=1e-6)
    assert solution.iterations > 0


@pytest.mark.parametrize(
    "problem", [n for n in EXPECTED if n.startswith(("short", "energy", "gap", "rate"))]
)
def test_a_rival_agrees_on_the_link_and_on_energy(problem):
    solution, expected = ctmbench.solve(case(problem), available("cyipopt")), EXPECTED[problem]
    assert solution.status == expected["status"]
    if expected["status"] == "optimal":
        assert solution.cost == pytest.approx(expected["cost"], rel=2e-6)


@pytest.mark.parametrize("problem", ["cell-free-power", "power-with-time-budget"])
@pytest.mark.parametrize("name", ["cvxpy-clarabel", "cyipopt", "pyomo-ipopt", "scipy-slsqp"])
def test_the_least_power_is_reached_with_linear_limits_and_without(name, problem):
    solution = ctmbench.solve(case(problem), available(name))
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(EXPECTED[problem]["cost"], rel=2e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"gains": [[3.0]]},
        {"gains": np.diag([1.0, 1e8]), "cost": "max"},
        {"gains": np.diag([1.0, 5.0]), "fading": "rayleigh", "outage": 0.1},
        {"fading": "rayleigh", "outage": 1e-10},
        {"min_power": [0, 1, 0, 0.5, 0], "weights": [1, 1, 1, 0, 1]},
        {"gains": np.diag([1.0, 0]), "weights": [1, 0], "min_power": 0.5},
        {"weights": 0},
        {"weights": 0, "max_time": 1e-3},
        {"gains": STACK, "state_probabilities": [0.5, 0, 0.5], "weights": [1, 0, 1, 1, 1]},
    ],
    ids=[
        "alone",
        "apart",
        "apart-fading",
        "rare",
        "floor-at-cap",
        "floor-without-link",
        "all-off",
        "only-limits",
        "impossible-state",
    ],
)
@pytest.mark.parametrize("name", RIVALS)
def test_degenerate_problems(name, keys):
    problem = Problem(**({"gains": STACK[0]} | keys))
    solution = ctmbench.solve(problem, available(name), tolerance=TOLERANCES.get(name, 1e-6))
    declined = name in BOUNDS_ONLY and ("cost" in keys or "max_time" in keys)
    declined |= not problem.needed.any()
    assert solution.status == ("unsupported" if declined else "optimal"), solution


@pytest.mark.parametrize("name", [name for name in RIVALS if name not in BOUNDS_ONLY])
def test_infeasibility_is_claimed(name):
    shortest = ctmbench.solve(Problem(STACK[0], cost="max")).cost
    solution = ctmbench.solve(Problem(STACK[0], max_time=0.9 * shortest), available(name))
    assert (solution.status, solution.claim) == ("infeasible", "infeasible")


@pytest.mark.parametrize(
    "keys",
    [
        {"cost": "power", "min_sinr": 50},
        {"cost": "max-min-sinr", "min_sinr": 2, "self_interference": 15},
        {"min_power": [0, 1.1, 0, 0, 0]},
    ],
    ids=["targets", "beyond-self-interference", "floor-above-cap"],
)
@pytest.mark.parametrize("name", [name for name in RIVALS if name not in BOUNDS_ONLY])
def test_conflicting_targets_and_floors_are_claimed(name, keys):
    solution = ctmbench.solve(Problem(STACK[0], **keys), available(name))
    assert (solution.status, solution.claim) == ("infeasible", "infeasible")


@pytest.mark.parametrize("name", RIVALS)
def test_a_time_limit_gives_a_timeout(name):
    assert ctmbench.solve(small_problem(), available(name), time_limit=1e-6).status == "timeout"


@pytest.mark.parametrize("name", RIVALS)
def test_options_reach_the_solver(name):
    limits = {"cvxpy-scs": "max_iters", "cvxpy-ecos": "max_iters"}
    limits |= {"newton": "max_iterations", "uno": "max_iterations", "nlopt": "maxeval"}
    limits["mosek"] = "MSK_IPAR_INTPNT_MAX_ITERATIONS"
    option = limits.get(name, "maxiter" if name.startswith("scipy") else "max_iter")
    solution = ctmbench.solve(small_problem(), available(name), options={option: 1})
    assert solution.status != "optimal" and solution.claim is None and solution.solver_status
    misspelt = ctmbench.solve(small_problem(), name, options={"no_such_option": 1})
    assert misspelt.status == "error" and "no_such_option" in misspelt.message


@pytest.mark.parametrize("name", ["cyipopt", "pyomo-ipopt", "scipy-slsqp", "scipy-lbfgsb"])
def test_earlier_powers_save_iterations(name):
    problem = Problem(STACK[0], weights=[1, 1e-4, 1e4, 1e-2, 1])
    cold = ctmbench.solve(problem, available(name))
    warm = ctmbench.solve(problem, name, start=cold.powers)
    assert warm.status == "optimal" and warm.iterations < cold.iterations


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({}, "optimal"),
        ({"option_file_name": "ipopt.opt"}, "suboptimal"),
        ({"max_cpu_time": 100}, "optimal"),
        ({"max_cpu_time": 1e-9}, "timeout"),
        ({"max_wall_time": 1e-9}, "timeout"),
        ({"linear_solver": "ma27", "hsllib": "absent"}, "error"),
    ],
    ids=str,
)
@pytest.mark.parametrize("name", ["cyipopt", "pyomo-ipopt"])
def test_ipopts_own_rules(name, options, status, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 1\n")
    assert ctmbench.solve(small_problem(), available(name), options=options).status == status
    assert status != "optimal" or capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "keys",
    [
        {"weights": [1, 2, 0, 4, 1], "bandwidth": [1e5, 2e5, 1e5, 1e5, 3e5]},
        {"self_interference": 2, "min_power": [0.1, 0, 0, 0.2, 0]},
        {"min_sinr": [1, 0, 2, 0, 0], "max_time": [None, 1e-3, None, None, None]},
        {"power_budgets": [{"coefficients": [2, 1, 0.5, 0, 3], "limit": 1}]},
    ],
    ids=["weights", "floors", "targets", "budget"],
)
@pytest.mark.parametrize(
    "name", [name for name in RIVALS if not name.startswith(("cvxpy", "mosek"))]
)
def test_a_local_solver_finds_a_local_sum_rate_and_claims_nothing(name, keys):
    problem = Problem(STACK[0] + 3, cost="sum-rate", **keys)
    backend = create_backend(available(name))
    assert refusal(backend, problem.replace(fading="rayleigh", outage=0.1))
    if refusal(backend, problem):
        assert name in BOUNDS_ONLY and keys.keys() & {"min_sinr", "power_budgets"}
        return
    answer = backend.solve(backend.prepare(problem))
    with np.errstate(all="ignore"):
        found = examine(problem, answer.powers)
        assert answer.claim is None and found.violation <= 1e-6
        steps = np.random.default_rng(0).normal(0, 1e-2, (300, 5)) * (found.powers > 1e-6)
        for near in (examine(problem, np.minimum(found.powers * (1 + s), 1)) for s in steps):
            assert near.violation > 0 or near.cost >= found.cost * (1 - 1e-6)


@pytest.mark.parametrize(
    "name", [name for name in RIVALS if not name.startswith(("cvxpy", "mosek"))]
)
def test_a_solver_with_a_callback_records_its_way_to_the_optimum(name):
    problem = small_problem()
    backend, iterates = create_backend(available(name)), []
    start_recording(backend, lambda powers: iterates.append(np.array(powers)))
    backend.solve(backend.prepare(problem))
    costs = [examine(problem, powers).cost for powers in iterates]
    assert costs[0] > costs[-1] == pytest.approx(ctmbench.solve(problem).cost, rel=1e-5)


def test_missing_solvers_are_listed_with_a_remedy():
    script = """
import sys
sys.modules.update(dict.fromkeys(["cvxpy", "pyomo", "cyipopt", "mosek"]))
from ctmbench.backends.discovery import create_backend
for name in ("cvxpy-ecos", "pyomo-ipopt", "cyipopt", "mosek"):
    print(create_backend(name).unavailable())
"""
    output = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert len(output) == 4
    assert all("is not installed" in line and "pip install" in line for line in output)
