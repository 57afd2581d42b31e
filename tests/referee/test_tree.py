"""The referee's check of a search for the sum rate. No tree may prove anything false."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.random import default_rng
from sum_rate_soak import false_hints, sum_rate_outcome, sum_rate_problem
from support import prove

import ctmbench
from ctmbench import Answer, Problem
from ctmbench.backends.native import Native
from ctmbench.model import clock
from ctmbench.referee.hint import SearchHint, Tree
from ctmbench.referee.rate_bound import RateBound
from ctmbench.scenarios.sum_rate import iid_network, sum_rate
from ctmbench.solving.refereeing import verdict

SMALL = [problem for problem in sum_rate() if problem.users <= 6]


def bound(problem, tree):
    return 1 / prove(problem, SearchHint(problem.max_power, tree=tree)).lower_bound


def root_alone(prices, rounds=0):
    none, users = np.zeros(0, np.intp), len(prices)
    return Tree(none, none, np.zeros(0), np.zeros((0, 2, users)), np.array([prices]), rounds)


@pytest.mark.parametrize("problem", SMALL, ids=lambda problem: problem.name)
def test_a_falsified_tree_gives_a_true_bound(problem):
    answer = Native().solve(problem)
    best = verdict(problem, answer)
    assert best.status == "optimal"
    hints = false_hints(problem, answer.hint, default_rng(0), 60)
    bounds = [prove(problem, hint).lower_bound for hint in hints]
    assert max(bounds) <= best.cost * (1 + 1e-12)
    assert min(bounds) < best.lower_bound * 0.99


def test_the_proof_of_another_problem_does_not_pass_off_its_powers():
    problem = iid_network(6)
    others = [iid_network(6, index=index) for index in range(1, 6)]
    others += [iid_network(5), problem.replace(weights=1 - ctmbench.solve(problem).powers.round())]
    best = ctmbench.solve(problem)
    for other in others:
        hint = Native().solve(other).hint
        powers = np.resize(hint.powers, 6)
        solution = verdict(problem, Answer(powers, claim="optimal", hint=hint))
        assert solution.upper_bound >= best.utility
        assert solution.status == "suboptimal"


def test_what_a_split_leaves_out_is_bounded():
    # The optimum is (1, 0). The split keeps only the other local optimum.
    problem = Problem([[100, 50], [50, 80]], cost="sum-rate")
    zero, kept = np.zeros(1, np.intp), np.array([[[0.0, 1], [0, 1]]])
    tree = Tree(zero, zero, np.zeros(1), kept, np.zeros((3, 2)), 0)
    assert bound(problem, tree) >= ctmbench.solve(problem).utility
    # Nor may a node be closed by being its own child.
    parents, users, boxes = np.array([1, 0]), np.zeros(2, np.intp), np.repeat(kept, 2, 0)
    looped = Tree(parents, users, np.zeros(2), boxes, np.zeros((5, 2)), 0)
    assert bound(problem, looped) >= ctmbench.solve(problem).utility


def test_the_two_slabs_of_a_box_reach_its_bound():
    random, model = default_rng(0), RateBound(iid_network(5).replace(self_interference=0.1))
    boxes = np.sort(random.random((2, 5, 40)), axis=0)
    priced, places = model.price(boxes, random.exponential(0.1, (5, 40))), np.arange(200)
    lower, upper = boxes.reshape(2, -1)
    middle = (lower + upper) / 2
    halves = model.slabs(priced, places, lower, middle), model.slabs(priced, places, middle, upper)
    assert np.maximum(*halves) == pytest.approx(np.tile(priced.bounds, 5), rel=1e-12)
    assert (np.minimum(*halves) < np.tile(priced.bounds, 5)).all()


def test_each_beginning_of_a_tree_gives_a_bound_that_falls_to_the_optimum():
    problem = iid_network(8)
    tree, best = Native().solve(problem).hint.tree, ctmbench.solve(problem).utility
    bounds = [
        bound(
            problem, Tree(*(part[:n] for part in tree[:4]), tree.prices[: 2 * n + 1], tree.rounds)
        )
        for n in range(len(tree.parents) + 1)
    ]
    assert bounds[0] > 1.5 * best
    assert min(bounds[:-1]) > best * (1 + 1e-6) >= bounds[-1] >= best


def test_a_check_that_runs_out_of_time_keeps_a_true_bound():
    problem = iid_network(20)
    answer = Native().solve(problem)
    with clock.limited(0, None):
        proof = prove(problem, answer.hint)
    assert proof.late
    assert 0 < proof.lower_bound < 0.99 * verdict(problem, answer).cost


def test_tightening_keeps_the_optimum_in_any_box_around_it():
    random, tried = default_rng(0), 0
    for index in range(150):
        problem = sum_rate_problem(1, index)
        solution = ctmbench.solve(problem, tolerance=1e-9)
        if solution.status != "optimal":
            continue
        model, best = RateBound(problem), (solution.powers / problem.max_power)[problem.needed]
        reach = 10 ** random.uniform(-2, 0, (2, model.users, 50))
        boxes = np.clip(best[:, None] + reach * [[[-1]], [[1]]], model.floors, 1)
        prices = 10 ** random.uniform(-3, 3, (model.users + model.rows, 50))
        with np.errstate(all="ignore"):
            for _ in range(3):
                assert not model.tighten(boxes).any(), problem
            bounds = model.price(boxes, prices * (random.random(50) < 0.5)).bounds
        assert (boxes[0] <= boxes[1]).all(), problem
        assert bounds.min() * model.unit >= solution.utility * (1 - 1e-9), problem
        tried += 1
    assert tried > 100


def test_a_power_is_not_lowered_past_its_target():
    # The sum rate rises as the second power falls, all the way to 0.
    problem = Problem([[100, 20], [1, 1]], cost="sum-rate", min_sinr=[0, 0.2])
    solution = ctmbench.solve(problem)
    assert solution.status == "optimal"
    assert solution.powers == pytest.approx([1, 0.4])


@pytest.mark.parametrize("price", [0.0, -0.0, 1e-320, 1e100])
@pytest.mark.parametrize(("gain", "own"), [(3, 0), (3, 1), (1e-55, 1e55), (1e55, 1e-55)])
def test_extreme_numbers_leave_the_bound_on_one_link_true(price, gain, own):
    problem = Problem([[gain]], cost="sum-rate", self_interference=own, bandwidth=1)
    rate = np.log1p(gain / (1 + own)) / np.log(2)
    assert bound(problem, root_alone([price])) >= rate * (1 - 1e-15)


@pytest.mark.parametrize("tree", [None, "tree", (1, 2), Tree(*[None] * 6), root_alone([-1.0] * 4)])
def test_what_is_not_a_tree_proves_only_the_bound_without_interference(tree):
    problem = iid_network(4).replace(bandwidth=1)
    answer = Native().solve(problem)
    solution = verdict(problem, replace(answer, hint=replace(answer.hint, tree=tree)))
    assert solution.status == "suboptimal"
    assert solution.upper_bound == pytest.approx(np.log2(1 + problem.gains.diagonal() / 0.01).sum())


def test_a_false_claim_of_infeasibility_is_an_error():
    problem = iid_network(4).replace(min_sinr=0.01)
    hint = SearchHint(problem.max_power, infeasible=True, min_sinr=np.ones(4))
    assert verdict(problem, Answer(None, claim="infeasible", hint=hint)).status == "error"


@pytest.mark.parametrize("factor", [0, 0.1, 0.9, 0.999, 1])
@pytest.mark.parametrize(
    "keys", [{"circuit_power": 0.01}, {"min_sinr": 0.02}, {"min_power": 0.01, "min_sinr": 1e-4}]
)
def test_a_tree_at_too_low_a_price_still_bounds_the_efficiency(keys, factor):
    problem = iid_network(3).replace(cost="energy-efficiency", **keys)
    tree, best = Native().solve(problem).hint.tree, ctmbench.solve(problem)
    found = bound(problem, tree._replace(energy_price=factor * tree.energy_price))
    assert best.status == "optimal"
    assert best.utility <= found <= bound(problem, None)


def test_the_efficiency_is_divided_by_the_least_draw():
    # The optimum is at the target, far below the power at which the sum rate is greatest.
    problem = Problem([[0.1]], cost="energy-efficiency", min_sinr=1e-4, min_power=1e-6, bandwidth=1)
    assert bound(problem, None) == pytest.approx(np.log2(1.1) / 1e-3)


def test_a_price_that_is_too_high_proves_no_less_than_itself():
    problem = Problem([[3]], cost="energy-efficiency", circuit_power=0.5, min_power=0.01)
    tree = root_alone([0.0])._replace(energy_price=np.array([2.0]))
    assert bound(problem, tree) == pytest.approx(2 * problem.bandwidth[0] / np.log(2))


def test_no_grid_or_local_search_beats_a_bound():
    for index in range(14):
        assert sum_rate_outcome(0, index)[1] == ""
