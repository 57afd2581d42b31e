import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.special import gammainc, ndtr
from support import EXPECTED, case

import ctmbench
from ctmbench import Problem
from ctmbench.scenarios.cellular import cellular_gains
from ctmbench.scenarios.soak import soak_problem

FOUND = Path(__file__).parent / "found"


@pytest.mark.parametrize("name", EXPECTED)
def test_the_reference_cases(name):
    solution, expected = ctmbench.solve(case(name)), EXPECTED[name]
    assert solution.status == expected["status"]
    if "cost" in expected:
        accuracy = 1e-3 if "lognormal" in name else 1e-6
        assert solution.cost == pytest.approx(expected["cost"], rel=accuracy, abs=0)
        assert solution.lower_bound <= solution.cost


@pytest.mark.parametrize("first", range(0, 300, 50))
def test_a_slice_of_the_soak(first):
    for index in range(first, first + 50):
        problem = soak_problem(0, index)
        expected = "infeasible" if problem.name.endswith("infeasible") else "optimal"
        assert ctmbench.solve(problem).status == expected, problem


@pytest.mark.parametrize("name", ["cellular-sum", "cellular-top6", "rayleigh-mixed-max"])
def test_a_tight_tolerance_is_met(name):
    assert ctmbench.solve(case(name), tolerance=1e-10).status == "optimal"


def test_max_under_a_total_power_is_the_perron_root():
    gains = cellular_gains(57, 3, 0)
    direct = gains.diagonal()
    coupling = (gains - np.diag(direct) + 1 / 5) / direct[:, None]
    problem = Problem(
        gains, cost="max", max_power=5, power_budgets=[{"users": range(57), "limit": 5}]
    )
    best = 1 / np.abs(np.linalg.eigvals(coupling)).max()
    assert ctmbench.solve(problem).sinr.min() == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("cost", ["sum", "norm:3", "top:4"])
def test_units_and_labels_do_not_matter(cost):
    problem, order = case("si-units").replace(cost=cost), np.random.default_rng(0).permutation(8)
    other = problem.replace(
        gains=problem.gains[np.ix_(order, order)], noise=4e-19 * 1e9, max_power=0.2 * 1e9
    )
    assert ctmbench.solve(other).times == pytest.approx(ctmbench.solve(problem).times[order], 1e-3)
    assert ctmbench.solve(other).cost == pytest.approx(ctmbench.solve(problem).cost, rel=1e-8)


@pytest.mark.parametrize("cost", ["sum", "max", "top:2", "norm:3", "norm:50"])
@pytest.mark.parametrize("weight", [1e-12, 1e-100, 1e-300])
def test_a_tiny_weight(cost, weight):
    problem = Problem([[90, 20, 5], [40, 6, 1], [3, 3, 9]], cost=cost, weights=[1, 2, weight])
    solution, without = ctmbench.solve(problem), ctmbench.solve(problem.replace(weights=[1, 2, 0]))
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(without.cost, rel=1e-5)


def test_users_whom_nothing_needs_are_switched_off():
    solution = ctmbench.solve(Problem([[1, 5], [5, 0]], weights=[1, 0]))
    assert solution.status == "optimal"
    assert list(solution.powers) == [1, 0]
    assert solution.times == pytest.approx([1e-3, np.inf])


@pytest.mark.parametrize(
    ("deadline", "status"), [(None, "optimal"), (1, "optimal"), (1e-4, "infeasible")]
)
def test_without_weights_only_the_limits_matter(deadline, status):
    assert ctmbench.solve(Problem([[1, 2], [3, 4]], weights=0, max_time=deadline)).status == status


@pytest.mark.parametrize("name", ["cellular-sum", "two-user-sum", "rayleigh-q05"])
def test_a_limit_set_at_exactly_the_best_value_is_met(name):
    problem = case(name).replace(max_time=None)
    longest = ctmbench.solve(problem.replace(cost="max")).cost
    assert ctmbench.solve(problem.replace(max_time=longest)).status == "optimal"


@pytest.mark.parametrize("keys", [{}, {"cost": "max"}, {"fading": "rayleigh", "outage": 0.1}])
def test_networks_large_enough_for_blas(keys):
    assert ctmbench.solve(Problem(cellular_gains(230, 0, 0), **keys)).status == "optimal"


def test_states_large_enough_for_blas():
    gains = [cellular_gains(210, 0, index) for index in range(2)]
    problem = Problem(gains, cost="max", state_probabilities=[0.7, 0.3], power_limit="average")
    assert ctmbench.solve(problem).status == "optimal"


@pytest.mark.parametrize("users", [448, 449, 451])
def test_a_network_large_enough_for_fused_passes_and_the_sparse_preconditioner(users):
    weights = np.linspace(0.5, 2, users)
    solution = ctmbench.solve(Problem(cellular_gains(users, 0, 0), weights=weights))
    assert (solution.status, solution.solver_status) == ("optimal", "Newton's method converged")


@pytest.mark.parametrize(
    "keys",
    [
        {"fading": "rayleigh", "outage": 0.05},
        {"fading": "nakagami:2", "outage": 0.1},
        {"fading": "nakagami:0.7", "cross_fading": "nakagami:3", "outage": 0.01},
        {"fading": "lognormal:6", "outage": 0.01},
        {"fading": "lognormal:8", "fading_correlation": 0.5, "outage": 0.1},
    ],
    ids=str,
)
def test_sampled_fading_gives_the_stated_outage(keys):
    problem = Problem(cellular_gains(57, 0, 0, faded=False), **keys)
    solution = ctmbench.solve(problem)
    assert solution.status == "optimal"
    rng, draws = np.random.default_rng(0), 200_000
    own, other = problem.fading.parameter, problem.cross_fading.parameter
    levels = problem.gains * solution.powers
    signal = levels.diagonal().copy()
    np.fill_diagonal(levels, 0)
    # The interferers are sampled, and the wanted link's tail is taken exactly.
    if problem.fading.family == "nakagami":
        needed = solution.sinr * (1 + rng.gamma(other, 1 / other, (draws, 57)) @ levels.T) / signal
        outages = gammainc(own, own * needed)
    else:
        shared = own * problem.fading_correlation**0.5 * rng.normal(size=(draws, 1))
        rest = own * (1 - problem.fading_correlation) ** 0.5
        fades = 10 ** ((shared + rest * rng.normal(size=(draws, 57))) / 10)
        needed = solution.sinr * (1 + fades @ levels.T) / signal
        outages = ndtr((10 * np.log10(needed) - shared) / rest)
    errors = (outages.mean(axis=0) - keys["outage"]) / (outages.std(axis=0) / draws**0.5)
    assert np.abs(errors).max() < 4.5


@pytest.mark.parametrize("name", ["cellular-sum", "rayleigh-q05", "cellular-deadline"])
def test_starting_from_earlier_powers(name):
    problem = case(name)
    drift = np.exp(1e-3 * np.random.default_rng(0).normal(size=problem.gains.shape))
    later, earlier = problem.with_gains(problem.gains * drift), ctmbench.solve(problem).powers
    warm, cold = ctmbench.solve(later, start=earlier), ctmbench.solve(later)
    assert warm.status == "optimal"
    # An interior-point method moves any start inwards, so there it only does no harm.
    assert warm.iterations <= cold.iterations - ("interior-point" not in warm.solver_status)
    for poor in (0 * earlier, 1e-30 * earlier, 100 * earlier):
        assert ctmbench.solve(later, start=poor).status == "optimal"


def test_the_time_limit():
    assert ctmbench.solve(case("cellular-max"), time_limit=1e-9).status == "timeout"
    assert ctmbench.solve(case("cellular-sum"), time_limit=1e-9).status == "timeout"


LONG_SOLVE = """
import numpy as np, ctmbench, ctmbench.solving.stacks
gains = np.random.default_rng(0).exponential(size=(400, 400)) + 100 * np.eye(400)
problem = ctmbench.Problem(gains, fading="lognormal:6", outage=0.1, cost="top:9")
import scipy.stats
print("solving", flush=True)
try:
    ctmbench.{}
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.parametrize("call", ["solve(problem)", "solve_many([problem] * 4, threads=2)"])
def test_ctrl_c_stops_a_long_solve(call):
    command = [sys.executable, "-c", LONG_SOLVE.format(call)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "solving\n"
            time.sleep(1.5)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=20)[0] == "stopped\n"
        finally:
            process.kill()


@pytest.mark.parametrize(
    "path",
    sorted([*FOUND.glob("hardest-*.json"), FOUND / "average-power-1.json"]),
    ids=lambda path: path.stem,
)
def test_the_hardest_problems_that_the_soak_has_found(path):
    assert ctmbench.solve(ctmbench.load_problem(path)).status == "optimal"


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_limits_that_are_barely_met_under_average_power_are_proved_with_room_to_spare(number):
    problem = ctmbench.load_problem(FOUND / f"average-power-{number}.json")
    assert problem.power_limit == "average" and problem.timed.any()

    def eased(factor):
        budgets = [
            {"coefficients": each.coefficients, "cost": each.cost, "limit": each.limit * factor}
            for each in problem.time_budgets
        ]
        return problem.replace(max_time=problem.max_time * factor, time_budgets=budgets)

    threshold = 1e-3 * ctmbench.solve(eased(1e-3).replace(weights=0)).relaxation
    solution = ctmbench.solve(eased(threshold * (1 + 1e-6)))
    assert solution.status == "optimal"
    assert solution.gap < 1e-7
