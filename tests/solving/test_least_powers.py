"""`max`, `max-min-sinr` and `power`; ties; and limits that leave no room."""

from pathlib import Path

import numpy as np
import pytest

import ctmbench
from ctmbench import Problem
from ctmbench.scenarios.cellular import cellular_gains

HARD = Path(__file__).parent / "hard"
# Users 1 and 2 hear each other a little, and the slowest, user 0, hears neither.
APART = np.array([[1, 0, 0], [0, 1000, 10], [0, 10, 1000]])


def solved(problem):
    solution = ctmbench.solve(problem)
    assert solution.status == "optimal", solution.message
    return solution


@pytest.mark.parametrize("users", [5, 18, 57, 300])
def test_the_max_min_sinr_is_one_over_the_greatest_perron_root(users):
    gains, rng = cellular_gains(users), np.random.default_rng(0)
    weights, own = rng.uniform(1, 2, users), rng.uniform(0, 0.1, users) * gains.diagonal()
    best = solved(Problem(gains, cost="max-min-sinr", weights=weights, self_interference=own))
    noise = weights / gains.diagonal()
    matrix = noise[:, None] * (gains - np.diag(gains.diagonal() - own))
    matrix[:, best.powers.argmax()] += noise
    assert best.powers.max() == pytest.approx(1, rel=1e-6)
    assert best.utility == pytest.approx(1 / np.linalg.eigvals(matrix).real.max(), rel=1e-6)


@pytest.mark.parametrize("users", [5, 57, 300])
def test_the_least_power_solves_a_linear_system(users):
    gains = cellular_gains(users)
    target = solved(Problem(gains, cost="max-min-sinr")).utility / 2
    system = np.diag(gains.diagonal() * (1 + 1 / target)) - gains
    best = solved(Problem(gains, cost="power", min_sinr=target))
    assert best.powers == pytest.approx(np.linalg.solve(system, np.ones(users)), rel=1e-6)
    assert best.violation == 0


def test_a_floor_raises_the_others_too():
    problem = Problem([[10, 1], [1, 10]], cost="power", min_sinr=1, min_power=[0.5, 0])
    assert solved(problem).powers == pytest.approx([0.5, 0.15], rel=1e-6)


def budget(coefficients, times, cost="sum"):
    """A time budget in units of the slowest user's time, 1 ms."""
    return {"time_budgets": [{"coefficients": coefficients, "limit": times * 1e-3, "cost": cost}]}


@pytest.mark.parametrize("cost", ["max", "max-min-sinr"])
@pytest.mark.parametrize(
    ("keys", "sinr"),
    [
        ({}, [1, 1]),
        ({"min_sinr": [0, 3, 0]}, [3, 1]),
        (budget([1, 1, 1], 5), [1, 1]),
        (budget([1, 1, 0], 1.5), [3, 1]),
        (budget([0, 2, 4], 1, "max"), [3, 15]),
    ],
)
def test_of_many_optima_the_least_is_returned(cost, keys, sinr):
    system = np.diag(1000 / np.array(sinr)) - [[0, 10], [10, 0]]
    least = [1, *np.linalg.solve(system, np.ones(2))]
    assert solved(Problem(APART, cost=cost, **keys)).powers == pytest.approx(least, rel=1e-6)


def test_the_least_is_returned_in_each_state_and_under_fading():
    states = {"state_probabilities": [0.5, 0.5], "expectation": "mean-of-cost"}
    powers = solved(Problem([APART, 2 * APART], cost="max", **states)).powers
    assert powers[:, 1] == pytest.approx([1 / 990, 1 / 980], rel=1e-6)
    sinr = solved(Problem(APART, cost="max", fading="rayleigh", outage=0.1)).sinr
    assert sinr == pytest.approx([sinr[0]] * 3, rel=1e-6)


@pytest.mark.parametrize("path", sorted(HARD.glob("*.json")), ids=lambda path: path.stem)
def test_limits_with_no_room_are_met(path):
    problem = ctmbench.load_problem(path)
    best = solved(problem)
    assert ctmbench.check(problem, best.powers).status == "optimal"
    if path.stem.startswith("nobody-worse"):
        assert best.powers == pytest.approx(problem.max_power, rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_nobody_worse_off_and_the_least_sum_among_the_fairest(seed):
    rng = np.random.default_rng(seed)
    users = rng.integers(2, 21)
    free = Problem(10 ** rng.normal(size=(users, users)) * (1 + 100 * np.eye(users)))
    solved(free.replace(max_time=ctmbench.check(free, np.ones(users)).times))
    solved(free.replace(max_time=solved(free.replace(cost="max")).cost))


@pytest.mark.parametrize("cost", ["max", "max-min-sinr", "top:1", "power"])
def test_floors_that_tie_with_caps_budgets_and_targets(cost):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        users = rng.choice([2, 3, 5, 24])
        gains = rng.integers(0, 8, (users, users)) + np.diag(rng.integers(5, 40, users))
        floors = rng.choice([0.25, 0.5, 1], users)
        problem = Problem(gains, cost=cost, min_power=floors * (rng.random(users) < 0.8))
        targets = ctmbench.check(Problem(gains), floors).sinr * (rng.random(users) < 0.6)
        solved(problem)
        solved(problem.replace(min_sinr=targets))
        everyone = {"users": list(range(users)), "limit": floors.sum()}
        solved(problem.replace(min_power=floors, power_budgets=[everyone]))


def test_a_target_binds_though_the_first_level_asks_for_more():
    shared = [{"users": [0, 1], "limit": 0.003}]
    problem = Problem(1e5 * np.eye(2), cost="max", min_sinr=[0, 200], power_budgets=shared)
    assert solved(problem).sinr == pytest.approx([100, 200])


def test_the_least_power_is_proved_where_a_receiver_hardly_hears_the_noise():
    problem = Problem([[1e13, 1e12], [0, 10]], cost="power", min_sinr=1)
    assert solved(problem).powers == pytest.approx([0.01, 0.1])
