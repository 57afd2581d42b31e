"""On/off scheduling: the search, its proof, and its rivals."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.random import default_rng
from schedule_soak import best_schedule, false_schedules, schedule_outcome
from support import prove

import ctmbench
from ctmbench import Answer, Problem
from ctmbench.backends.native import Native
from ctmbench.model import clock
from ctmbench.referee.hint import ScheduleTree, SearchHint
from ctmbench.referee.schedules import ScheduleBound
from ctmbench.scenarios.families import itu_d2d_network
from ctmbench.scenarios.sum_rate import cellular_network
from ctmbench.solving.refereeing import verdict

# Ten networks under ITU-R P.1411. Two other searches agreed on these optima, in bit/s/Hz.
NETWORKS = np.load(Path(__file__).with_name("itu-50.npy"))
OPTIMA = np.array(
    [151.810743, 168.592978, 170.696724, 164.501505, 201.618241,
     145.728636, 159.856420, 154.401910, 187.988581, 159.441966]
)  # fmt: skip
KEYS = {"cost": "sum-rate", "on_off": True, "bandwidth": 1}


def crowded(users, index=0, **keys):
    return itu_d2d_network(users, index=index, side=200).replace(on_off=True, **keys)


@pytest.mark.parametrize("first", [0, 20])
def test_the_search_and_any_tree_agree_with_enumeration(first):
    for index in range(first, first + 20):
        assert schedule_outcome(0, index)[1] == ""


def test_a_network_of_fifty_links_is_proved():
    solution = ctmbench.solve(Problem(NETWORKS[0], **KEYS))
    assert solution.status == "optimal"
    assert solution.utility == pytest.approx(OPTIMA[0], abs=1e-6)
    assert set(solution.powers) == {0, 1}


@pytest.mark.parametrize(
    ("backend", "share"), [("native", 1), ("fplinq", 0.989), ("greedy", 0.977)]
)
def test_each_heuristic_reaches_its_known_share_of_the_optimum(backend, share):
    found = ctmbench.solve_stack(NETWORKS, backend, prove=False, **KEYS)
    assert (found.status == "feasible").all()
    assert (found.utility / OPTIMA).mean() == pytest.approx(share, abs=5e-4)


@pytest.mark.parametrize("backend", ["fplinq", "greedy", "wmmse"])
def test_a_heuristic_takes_the_gap_off_the_direct_gains(backend):
    problem = crowded(12).replace(on_off=False)
    weaker = problem.with_gains(problem.gains * np.where(np.eye(12), 0.01, 1))
    gapped, plain = (
        ctmbench.solve(each, backend, prove=False)
        for each in (problem.replace(sinr_gap=100), weaker)
    )
    assert gapped.powers == pytest.approx(plain.powers, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("backend", ["fplinq", "greedy"])
def test_a_scheduler_declines_limits_and_unknown_options(backend):
    solution = ctmbench.solve(crowded(4, total_power=20, max_power=10), backend)
    assert solution.status == "unsupported"
    assert "power_budgets" in solution.message
    assert "'rounds'" in ctmbench.solve(crowded(4), backend, options={"rounds": 1}).message


@pytest.mark.parametrize("keys", [{}, {"total_power": 30, "max_power": 10}, {"min_rate": 1}])
def test_scip_finds_the_same_schedule(keys):
    pytest.importorskip("pyscipopt")
    problem = crowded(6, sinr_gap=2, **keys)
    solution = ctmbench.solve(problem, "scip")
    assert (solution.status, solution.claim) == ("optimal", "optimal")
    assert solution.utility == pytest.approx(best_schedule(problem))


def test_rules_for_continuous_powers_do_not_discard_the_best_schedule():
    solution = ctmbench.solve(Problem([[100, 2, 1], [10, 10, 0], [10, 0, 50]], **KEYS))
    assert (solution.status, solution.powers.tolist()) == ("optimal", [0, 1, 1])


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
    problem = Problem(NETWORKS[0, :9, :9], **KEYS)
    bound = prove(problem, SearchHint(problem.max_power, tree=tree)).lower_bound
    assert 1 / bound == pytest.approx(np.log2(1 + problem.gains.diagonal()).sum())


def test_an_unfinished_search_or_check_keeps_the_bound_of_the_root():
    problem = Problem(NETWORKS[0, :40, :40], **KEYS)
    answer = Native().solve(problem)
    with clock.limited(0, None):
        late = prove(problem, answer.hint)
    short = ctmbench.solve(problem, options={"max_iterations": 9})
    assert late.late
    assert (short.status, short.iterations) == ("suboptimal", 9)
    assert short.message.count("--no-proof") == 1
    assert late.lower_bound == pytest.approx(short.lower_bound)
    assert 1 < short.upper_bound / verdict(problem, answer).utility < 1.3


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
