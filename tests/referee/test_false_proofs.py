import math

import numpy as np
import pytest
from hostile_hints import false_proofs

import ctmbench
from ctmbench import Answer, CustomCost, Hint, Problem
from ctmbench.backends.native import Native
from ctmbench.referee.custom import broken_promise, ceilings
from ctmbench.scenarios.soak import soak_problem
from ctmbench.solving.refereeing import verdict

GAINS = [[100, 5], [10, 100]]


@pytest.mark.parametrize(
    ("deadline", "powers", "multipliers"),
    [(1, [1e-306, 1], [1, 0]), (1e-3, [1e-4, 100], [1e-319, 1e-323])],
)
def test_underflow_proves_no_infeasibility(deadline, powers, multipliers):
    hint = Hint(powers, deadlines=multipliers, infeasible=True)
    answer = Answer(claim="infeasible", hint=hint)
    assert verdict(Problem(GAINS, max_time=deadline), answer).status == "error"


def test_underflow_proves_no_bound():
    problem, powers = Problem(GAINS), [1e-307, 1]
    solution = verdict(problem, Answer(powers, hint=Hint(powers)))
    assert solution.status == "suboptimal"
    assert solution.lower_bound <= ctmbench.check(problem, [1, 1]).cost


@pytest.mark.parametrize("index", range(60))
def test_no_hostile_hint_proves_anything_false(index):
    problem = soak_problem(11, index, further=index % 3 > 0)
    if problem.name.endswith("infeasible"):
        limits = dict.fromkeys(("max_time", "time_budgets", "min_sinr", "min_rate"))
        problem = problem.replace(**limits, circuit_power=problem.max_power / 10)
    answer = Native().solve(problem)
    best = verdict(problem, answer)
    assert best.status == "optimal"
    rng, count = np.random.default_rng(index), 5 if problem.fading else 60
    cost = best.cost * (1 + (1e-7 if best.violation else 0))
    assert list(false_proofs(problem, answer.hint, cost, rng, count)) == []


def test_the_hostile_hints_do_find_a_bound_above_a_cost_that_cannot_be_had():
    problem = Problem(GAINS)
    answer, cost = Native().solve(problem), 0.99 * ctmbench.solve(problem).cost
    assert list(false_proofs(problem, answer.hint, cost, np.random.default_rng(0), 20))


@pytest.mark.parametrize(
    ("cost", "promise"),
    [
        (CustomCost(lambda t: -(100 / t).sum(), lambda t: 100 / t**2), "convex"),
        (CustomCost(lambda t: np.sqrt(t).sum(), lambda t: 0.5 / np.sqrt(t)), "convex"),
        (CustomCost(lambda t: (t**2).sum(), lambda t: np.array([1, 1e-3]) * t), "gradient"),
        (CustomCost(lambda t: (t**2).sum(), np.zeros_like), "gradient"),
        (CustomCost(lambda t: t[0] - t[1] / 2, lambda t: np.array([1, -0.5])), "decreas"),
    ],
)
def test_a_python_cost_that_breaks_a_promise_proves_nothing(cost, promise):
    problem = Problem([[13, 5], [16, 42]], cost=cost)
    for solution in (ctmbench.check(problem, [1, 1]), ctmbench.solve(problem, "scipy-slsqp")):
        assert (solution.status, solution.lower_bound) == ("suboptimal", -math.inf)
        assert promise in solution.message


@pytest.mark.parametrize("cost", ["product-sinr", "proportional-fair"])
def test_a_geometric_means_bound_pays_for_the_size_of_its_logs(cost):
    # Without interference the gradient leaves no slack, and full power is exactly optimal.
    gains = 10 ** np.random.default_rng(0).uniform(20, 40, (200, 3, 1)) * np.eye(3)
    checked = ctmbench.check_stack(gains, np.ones(3), cost=cost, bandwidth=1e30)
    assert (checked.lower_bound <= checked.cost).all()


def test_the_ceiling_on_a_time_counts_a_negative_cost_in_the_other_states():
    cost = CustomCost(lambda times: times.sum() - 100, np.ones_like)
    (ceiling,) = ceilings(cost, np.ones(1), most=-30, chance=0.5)
    assert 0.5 * (ceiling - 100) + 0.5 * -100 > -30


@pytest.mark.parametrize("user", [0, 25, 49])
def test_one_slightly_wrong_slope_among_many_is_found(user):
    cost = CustomCost(np.sum, lambda times: 1 + 1e-4 * (np.arange(50) == user))
    assert "does not match" in broken_promise(cost, np.ones(50))
