"""The referee's check of a search among schedules. No tree may prove anything false."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.random import default_rng
from schedule_soak import best_schedule, false_schedules, schedule_outcome
from support import prove

import ctmbench
from ctmbench import Answer, Problem
from ctmbench.backends.native import Native
from ctmbench.model import clock
from ctmbench.referee import schedules
from ctmbench.referee.hint import ScheduleTree, SearchHint
from ctmbench.referee.schedules import ScheduleBound
from ctmbench.scenarios.families import itu_d2d_network
from ctmbench.scenarios.sum_rate import cellular_network
from ctmbench.solving.refereeing import verdict

KEYS = {"cost": "sum-rate", "on_off": True, "bandwidth": 1}


@pytest.mark.parametrize("scale", [1e-12, 1, 1e40])
@pytest.mark.parametrize("weights", [1, np.arange(1, 9)])
def test_the_referee_computes_a_cut_as_it_is_defined(scale, weights):
    random = default_rng(0)
    gains = scale * random.exponential(size=(8, 8)) * np.where(np.eye(8), scale**0.5 * 9, 1)
    model = ScheduleBound(Problem(gains, noise=scale**0.5, weights=weights, **KEYS))

    def doubled(node):
        a, b = node >= 0, node > 0
        return (model.rates(b) @ a + model.rates(a) @ b) / 2

    nodes, ranks = random.integers(-1, 2, (30, 8), np.int8), random.integers(-9, 9, (30, 8))
    expected = []
    for node, row in zip(nodes.copy(), ranks, strict=True):
        expected.append(doubled(node))
        for user in sorted(np.flatnonzero(node == 0), key=lambda user: abs(row[user])):
            before, node[user] = doubled(node), 1 if row[user] > 0 else -1
            expected[-1] += abs(doubled(node) - before)
    bounds = model.doubled(nodes, np.arange(30), ranks, random.random(30))
    assert bounds == pytest.approx(expected, rel=1e-9, abs=1e-140)
    assert (bounds >= expected).all()


def test_a_falsified_tree_gives_a_true_bound():
    problem = cellular_network(15).replace(on_off=True)
    hint, best = Native().solve(problem).hint, best_schedule(problem)
    assert len(hint.tree.parents) > 3
    hints = false_schedules(problem, hint, default_rng(0), 100)
    bounds = np.array([1 / prove(problem, each).lower_bound for each in hints])
    assert bounds.min() >= best
    assert bounds.max() > 1.1 * best


@pytest.mark.parametrize("tree", [None, "tree", ScheduleTree(*[None] * 5)])
def test_what_is_not_a_tree_proves_only_the_bound_without_interference(tree):
    problem = Problem(100 * default_rng(0).random((9, 9)), **KEYS)
    bound = prove(problem, SearchHint(problem.max_power, tree=tree)).lower_bound
    assert 1 / bound == pytest.approx(np.log2(1 + problem.gains.diagonal()).sum())


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"min_sinr": [0.1, 3]}, "user 1 cannot reach"),
        ({"min_power": 0.1, "total_power": 1.5, "max_power": 1}, "power_budgets[0]"),
    ],
)
def test_limits_that_only_continuous_powers_keep_are_infeasible(keys, words):
    problem = Problem([[4, 1], [2, 5]], **KEYS, **keys)
    assert ctmbench.solve(problem.replace(on_off=False)).status == "optimal"
    for proves in (True, False):
        solution = ctmbench.solve(problem, prove=proves)
        assert solution.status == "infeasible"
        assert words in solution.message


def test_a_false_claim_of_infeasibility_is_an_error():
    problem = Problem([[4, 1], [2, 5]], min_sinr=[2, 5 / 3], **KEYS)
    assert verdict(problem, Answer(None, claim="infeasible")).status == "error"
    answer = Native().solve(problem)
    assert verdict(problem, replace(answer, powers=[1, 1])).status == "optimal"


@pytest.mark.parametrize(
    "keys",
    [
        {"min_rate": [5000, 0]},
        {"min_sinr": [2, 0], "self_interference": 2},
        {"min_sinr": [2 - 1e-13, 0], "self_interference": 2},
    ],
)
def test_a_target_that_no_power_reaches_is_infeasible(keys):
    for on_off in (True, False):
        problem = Problem([[4, 1], [2, 5]], **KEYS, **keys).replace(on_off=on_off)
        assert ctmbench.solve(problem).status == "infeasible"


def test_an_unfinished_search_or_check_keeps_a_true_bound(monkeypatch):
    monkeypatch.setattr(schedules, "_PASS_SIZE", 100)
    problem = itu_d2d_network(16, side=400).replace(**KEYS)
    answer = Native().solve(problem)
    with clock.limited(0, None):
        late = prove(problem, answer.hint)
    short = ctmbench.solve(problem, options={"max_iterations": 3})
    assert late.late
    assert (short.status, short.iterations) == ("suboptimal", 3)
    assert 1.001 * best_schedule(problem) < 1 / late.lower_bound <= short.upper_bound * (1 + 1e-12)
    assert short.upper_bound < 0.7 / prove(problem, None).lower_bound


def test_the_search_and_any_tree_agree_with_enumeration():
    for index in range(40):
        assert schedule_outcome(0, index)[1] == ""
