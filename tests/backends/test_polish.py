import numpy as np
import pytest
from small_problems import SQUARES, small_problem
from support import EXPECTED, case

import ctmbench
from ctmbench import CustomCost, Problem
from ctmbench.backends.smooth.polish import polish

TOTAL = CustomCost(np.sum, np.ones_like, name="total")


@pytest.mark.parametrize("cost", ["squares", "soft-max"])
@pytest.mark.parametrize("limit", ["none", "deadline", "top:2", "all"])
@pytest.mark.parametrize("channel", ["known", "average", "short-term-mean-of-cost", "rayleigh"])
def test_the_polished_point_is_proved_optimal_to_many_digits(channel, limit, cost):
    problem = small_problem(channel, cost, limit)
    assert ctmbench.check(problem, polish(problem), tolerance=1e-8).status == "optimal"


@pytest.mark.parametrize("channel", ["known+self", "average-mean-of-cost+self", "rayleigh+self"])
def test_so_it_is_with_targets_floors_and_coefficients(channel):
    problem = small_problem(channel, "soft-max", "further")
    assert ctmbench.check(problem, polish(problem), tolerance=1e-8).status == "optimal"


def test_a_floor_that_fills_an_average_cap_leaves_the_proof_tight():
    problem = small_problem("average-mean-of-cost", "squares")
    for user in range(problem.users):
        pinned = problem.replace(min_power=problem.max_power * np.eye(problem.users)[user])
        assert ctmbench.check(pinned, polish(pinned), tolerance=1e-8).status == "optimal"


@pytest.mark.parametrize(
    "name",
    [
        *("cellular-deadline", "cellular-site-budgets", "interference-limited", "very-low-sinr"),
        *("cell-free-sum", "cellular-sum-with-floors", "idle-user-with-floor"),
    ],
)
def test_the_sum_written_in_python_has_the_known_optimum(name):
    solution = ctmbench.solve(case(name).replace(cost=TOTAL), "scipy-slsqp")
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(EXPECTED[name]["cost"], rel=1e-6)


def test_the_sum_of_squares_is_the_square_of_the_norm():
    solution = ctmbench.solve(case("cellular-sum").replace(cost=SQUARES), "scipy-lbfgsb")
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(EXPECTED["cellular-norm2"]["cost"] ** 2, rel=1e-6)


def test_a_poor_start_leads_to_the_same_powers():
    problem = small_problem("known", "squares", "deadline")
    start = np.array([1e-200, 0, 1, 1e-9, 5])
    np.testing.assert_allclose(polish(problem, start), polish(problem), rtol=1e-7)


def test_a_cost_that_is_never_finite_gives_no_powers():
    cost = CustomCost(lambda t: np.nan, lambda t: t * np.nan)
    assert polish(Problem([[1, 0.1], [0.2, 1]], cost=cost)) is None
