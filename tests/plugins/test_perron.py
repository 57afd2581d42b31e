import numpy as np
import pytest
from ctmbench_perron import Perron
from scipy.linalg import block_diag
from small_problems import small_problem
from support import EXPECTED, case

import ctmbench
from ctmbench import Problem
from ctmbench.backends.base import start_recording
from ctmbench.backends.discovery import create_backend
from ctmbench.scenarios.cellular import cellular_gains


@pytest.mark.parametrize(
    "name",
    [
        *("cellular-max", "cell-free-max", "cell-free-max-min-sinr"),
        *("cellular-max-min-sinr", "access-points-max-min-sinr", "received-power-limits"),
    ],
)
def test_the_reference_costs_are_reached(name):
    solution = ctmbench.solve(case(name), Perron)
    assert (solution.status, solution.claim) == ("optimal", "optimal")
    assert solution.cost == pytest.approx(EXPECTED[name]["cost"], rel=2e-6)


@pytest.mark.parametrize("cost", ["max", "max-min-sinr"])
@pytest.mark.parametrize("users", [1, 12, 228])
@pytest.mark.parametrize("kind", ["plain", "uneven", "budgets", "apart", "gaps"])
def test_small_and_large_networks_are_balanced(kind, users, cost):
    random = np.random.default_rng(users)
    gains = cellular_gains(228, 0, 0)[:users, :users]
    ratios = random.uniform(0.2, 5, (4, users))
    keys = {
        "plain": {},
        "uneven": {
            "weights": ratios[0] * (np.arange(users) != 3),
            "packet_bits": 100 * ratios[1],
            "max_power": ratios[2],
            "noise": ratios[3],
            "sinr_gap": 1 + ratios[2],
            "self_interference": 0.1 * gains.diagonal(),
        },
        "budgets": {
            "power_budgets": [{"coefficients": ratios[0], "limit": 1}, {"users": [0], "limit": 0.1}]
        },
        "gaps": {"sinr_gap": 1 + ratios[0]},
        "apart": {"gains": np.diag(1e12 * ratios[0])},
    }[kind]
    solution = ctmbench.solve(Problem(**({"gains": gains} | keys), cost=cost), Perron)
    assert (solution.status, solution.claim) == ("optimal", "optimal"), solution
    assert solution.iterations < 60


@pytest.mark.parametrize("seed", range(4))
def test_tiny_powers_in_isolated_clusters_bring_no_false_claim(seed):
    blocks = np.random.default_rng(seed).exponential(size=(2, 100, 100)) + 3 * np.eye(100)
    solution = ctmbench.solve(Problem(1e12 * block_diag(*blocks), cost="max-min-sinr"), Perron)
    assert (solution.status, solution.claim) == ("optimal", "optimal"), solution


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (("known", "sum", "none"), "only the costs max"),
        (("rayleigh", "max", "none"), "fading"),
        (("average", "max", "none"), "state_probabilities"),
        (("known", "max", "deadline"), "max_time"),
        (("known", "max", "sum"), "time_budgets"),
        (("known", "max-min-sinr", "further"), "min_power or min_sinr"),
    ],
)
def test_the_rest_is_declined_by_name(keys, words):
    solution = ctmbench.solve(small_problem(*keys), Perron)
    assert solution.status == "unsupported" and words in solution.message


def test_it_can_be_stopped():
    problem = Problem(cellular_gains(57), cost="max")
    stopped = ctmbench.solve(problem, Perron, options={"max_iterations": 1})
    assert (stopped.status, stopped.claim, stopped.iterations) == ("suboptimal", None, 1)
    assert ctmbench.solve(problem, Perron, time_limit=1e-9).status == "timeout"
    assert "no option 'rounds'" in ctmbench.solve(problem, Perron, options={"rounds": 1}).message


def test_it_records_each_iterate():
    gains = np.random.default_rng(0).exponential(size=(200, 200)) + 50 * np.eye(200)
    backend, iterates = create_backend("perron"), []
    start_recording(backend, iterates.append)
    answer = backend.solve(ctmbench.Problem(gains, cost="max"))
    assert len(iterates) == answer.iterations > 1
    assert (iterates[-1] == answer.powers).all()
