import math
from dataclasses import replace

import numpy as np
import pytest
from support import EXPECTED, case, prove

import ctmbench
from ctmbench import Answer, Hint, Problem
from ctmbench.backends.native import Native
from ctmbench.model.batch import Batch
from ctmbench.model.costs import Cost
from ctmbench.referee.answers import Answers
from ctmbench.referee.hint import Hints
from ctmbench.referee.minorants import minorant
from ctmbench.referee.proofs import Proofs
from ctmbench.scenarios.soak import soak_problem
from ctmbench.solving.refereeing import Referee, verdict

PARTS = ("powers", "cost", "deadlines", "time_budgets", "caps", "power_budgets", "min_sinr")


def test_the_figures_of_a_problem_worked_by_hand():
    solution = ctmbench.check(Problem([[6, 1], [2, 3]], weights=[1, 2]), [1, 1])
    assert solution.sinr == pytest.approx([3, 1])
    assert solution.rates == pytest.approx([2e5, 1e5])
    assert solution.times == pytest.approx([5e-4, 1e-3])
    assert solution.cost == pytest.approx(2.5e-3)


@pytest.mark.parametrize("name", ["cellular-sum", "cellular-max", "rayleigh-q05"])
def test_wrong_powers_get_their_true_gap(name):
    problem = case(name)
    solution = ctmbench.check(problem, problem.max_power)
    assert solution.status == "suboptimal"
    assert solution.gap == pytest.approx(1 - EXPECTED[name]["cost"] / solution.cost, rel=1e-6)


def test_a_slightly_wrong_answer_is_not_optimal():
    problem = case("cellular-sum")
    powers = ctmbench.solve(problem).powers
    assert ctmbench.check(problem, powers).status == "optimal"
    powers[5] *= 0.95
    assert ctmbench.check(problem, powers).status == "suboptimal"


@pytest.mark.parametrize(
    ("powers", "message"),
    [
        ([1, 1.001], "the power cap of user 1"),
        ([1, -1], "powers[1] is -1"),
        ([math.nan, 1], "powers[0] is nan"),
        ([1, 1e300], "powers[1]"),
        ([1, 1, 1], "shape"),
        ([[1], [1, 1]], "real numbers"),
        ("ab", "real numbers"),
        ([1, 1e-3], "the deadline of user 1"),
        ([0, 1], "the deadline of user 0"),
    ],
)
def test_powers_that_break_a_rule(powers, message):
    solution = ctmbench.check(case("two-user-sum"), powers)
    assert solution.status == "violated"
    assert message in solution.message


@pytest.mark.parametrize(
    ("name", "limit"),
    [("cellular-site-budgets", "power_budgets["), ("cellular-time-budget", "time_budgets[0]")],
)
def test_ignoring_a_budget_is_a_violation(name, limit):
    solution = ctmbench.check(case(name), ctmbench.solve(case("cellular-sum")).powers)
    assert solution.status == "violated"
    assert limit in solution.message


@pytest.mark.parametrize("name", ["si-units", "rayleigh-q1e-5", "nakagami-0.7", "lognormal-4"])
@pytest.mark.parametrize("zero", [0.0, -0.0])
def test_zero_power_is_legitimate_and_infinitely_slow(name, zero):
    problem = case(name)
    powers = problem.max_power.copy()
    powers[0] = zero
    solution = ctmbench.check(problem, powers)
    assert (solution.status, solution.cost, solution.gap) == ("suboptimal", math.inf, 1)
    assert solution.rates[0] == 0


def test_bending_a_dear_limit_within_the_tolerance_does_not_pay():
    gains = [[1e4, 1e4], [1e4, 1e4]]
    alone = 100 / (1e5 * math.log2(1 + 1e4))
    problem = Problem(gains, max_time=[alone * (1 + 1e-4), None])
    bent = ctmbench.solve(problem.replace(max_time=[alone * (1 + 1e-4 + 5e-7), None]))
    solution = ctmbench.check(problem, bent.powers)
    assert solution.violation < 1e-6
    assert solution.status == "violated"
    assert "less than the bound" in solution.message


def test_claims_are_not_believed():
    feasible, infeasible = case("cellular-deadline"), case("cellular-deadline-infeasible")
    proof = Native().solve(infeasible).hint
    assert verdict(feasible, Answer(claim="infeasible", hint=proof)).status == "error"
    assert verdict(infeasible, Answer(claim="infeasible")).status == "infeasible"
    assert verdict(infeasible, Answer(infeasible.max_power, claim="optimal")).status == "violated"
    assert verdict(feasible, Answer(claim="optimal")).status == "error"
    assert verdict(feasible, feasible.max_power).status == "error"


@pytest.mark.parametrize("index", range(60))
def test_no_hint_proves_a_false_bound(index):
    problem = soak_problem(7, index)
    if problem.name.endswith("infeasible"):
        problem = problem.replace(max_time=None, time_budgets=None)
    answer, rng = Native().solve(problem), np.random.default_rng(index)
    best = verdict(problem, answer)
    assert best.status == "optimal"
    for spread in (1e-4, 1e-2, 1, 5)[: 2 if problem.fading else 4]:
        noisy = {
            part: value * np.exp(spread * rng.normal(size=value.shape))
            for part in PARTS
            if (value := getattr(answer.hint, part)) is not None
        }
        assert prove(problem, Hint(**noisy)).lower_bound <= best.cost * (1 + 1e-7)
        assert prove(problem, Hint(**noisy, infeasible=True)).relaxation is None


def test_the_box_reaches_above_the_cap_under_average_power():
    # One user, whose power is best spent in a rare, weak state, at many times its average cap.
    problem = Problem([[[1e-3]], [[1e3]]], state_probabilities=[0.02, 0.98], power_limit="average")
    best = ctmbench.solve(problem)
    assert best.powers[0, 0] > 20
    assert prove(problem, Hint(np.ones((2, 1)))).lower_bound <= best.cost


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("junk", [-1.0, math.nan, math.inf, "x"])
def test_a_malformed_hint_proves_nothing_false(part, junk):
    problem = case("cellular-deadline")
    hint = replace(Native().solve(problem).hint, **{part: np.full(problem.users, junk)})
    assert 0 <= prove(problem, hint).lower_bound <= EXPECTED[problem.name]["cost"] * (1 + 1e-8)


@pytest.mark.parametrize("cost", ["sum", "max", "top:3", "norm:1.5", "norm:400"])
def test_a_minorant_lies_below_its_cost(cost):
    rng, cost = np.random.default_rng(0), Cost(cost)
    for shares, values, other in rng.exponential(size=(300, 3, 6)) ** 4:
        shares, logs = minorant(cost, np.ones(6), values, 1.0, shares)
        for times in (other, values, shares, np.ones(6), *(np.eye(6) + 1e-9)):
            assert shares @ (logs + np.log(times / values)) <= math.log(cost.value(times)) + 1e-12


@pytest.mark.parametrize("name", ["cellular-weighted", "si-units", "very-high-sinr"])
def test_the_stacked_referee_proves_what_the_general_one_does(name):
    problem = case(name)
    best = ctmbench.solve(problem).powers
    near = best * np.linspace(0.999, 1, problem.users)
    rows = np.array([near, best * 1.0001, best * 0, -best, best * math.nan])
    batch, answers = Batch.of([problem] * len(rows)), Answers(rows[:, None])
    answers.hints = Hints(answers.powers)
    # With nothing known beforehand, only the hints prove anything.
    nothing = Proofs(np.zeros(len(rows)))
    stack = Referee(0.5).judge(batch, answers, known=nothing)
    alone = prove(problem, Hint(near)).lower_bound
    assert stack.lower_bound[0] == pytest.approx(alone, rel=1e-12, abs=0)
    is_proved = (stack.status == "optimal") & (stack.violation == 0)
    assert is_proved.tolist() == [True, False, False, False, False]
    assert Referee(stack.gap[0] / 2).judge(batch, answers, known=nothing)[0].status == "suboptimal"


def test_a_conflict_is_named_and_measured():
    gains = np.eye(4) + 0.5 * np.array([[0, 1, 0, 0], [1, 0, 0, 0], [0] * 4, [0] * 4])
    fastest = 1e-3 / math.log2(1 + 1 / 1.5)
    problem = Problem(gains, names=list("abcd"), max_time=[fastest / 1.25] * 2 + [1, None])
    solution = ctmbench.solve(problem)
    assert solution.status == "infeasible"
    assert solution.relaxation == pytest.approx(1.25, rel=1e-8)
    assert "users a, b cannot" in solution.message
    assert "25%" in solution.message


def test_a_gradient_that_is_nan_for_an_idle_user_proves_nothing_false():
    cost = ctmbench.CustomCost(lambda t: (t**1.5).sum(), lambda t: 1.5 * t**1.5 / t)
    gains = [[90, 20, 1], [40, 6, 1], [1, 1, 9]]
    problem = Problem(gains, weights=[1, 1, 0], cost=cost)
    best = ctmbench.solve(problem.replace(cost="norm:1.5"))
    assert prove(problem, Hint(np.array([0.5, 1, 0]))).lower_bound <= best.cost**1.5
    assert ctmbench.check(problem, best.powers).status == "optimal"
    assert ctmbench.check(problem, [0.5, 1, 0]).status == "suboptimal"


@pytest.mark.parametrize(
    "hint",
    [
        Hint([1e-300, 1], deadlines=[1, 1], caps=[1e10, 0], infeasible=True),
        Hint([10**400, 1], infeasible=True),
        Hint([1j, 1], infeasible=True),
        Hint([1, 1], infeasible=np.array([1, 0])),
    ],
)
def test_overflow_and_junk_prove_no_infeasibility(hint):
    problem = Problem([[90, 20], [40, 6]], max_time=1)
    assert verdict(problem, Answer(claim="infeasible", hint=hint)).status == "error"


def test_a_python_cost_that_overflows_or_is_nan():
    gains = [[90, 20], [40, 6]]
    steep = ctmbench.CustomCost(
        lambda t: sum(map(math.exp, 1e3 * t)), lambda t: 1e3 * np.exp(1e3 * t)
    )
    assert ctmbench.check(Problem(gains, cost=steep), [1e-5, 1]).cost == math.inf
    broken = ctmbench.CustomCost(lambda t: math.nan, np.ones_like)
    assert ctmbench.check(Problem(gains, cost=broken), [1, 1]).status == "error"


def test_a_sampled_problem_that_is_not_convex_says_so():
    gains = [[100, 15, 12], [12, 100, 15], [4, 19, 100]]
    problem = Problem(gains, fading="lognormal:0.01", cross_fading="lognormal:8", outage=0.1)
    solution = ctmbench.solve(problem)
    assert "may not be convex" in solution.warnings[-1]
    too_high = Proofs(np.array([1.01 * solution.cost]))
    refuted = verdict(problem, Answer(solution.powers), known=too_high)
    assert (refuted.status, refuted.lower_bound) == ("suboptimal", 0)
    assert "refute" in refuted.message


def test_floors_are_a_conflict_only_in_the_samples_where_they_exceed_a_cap():
    floors = [[0.5, 0.5], [0.5, 1.5], [1, 1]]
    stack = ctmbench.solve_stack([[[9, 1], [2, 8]]] * 3, min_power=floors)
    assert stack.status.tolist() == ["optimal", "infeasible", "optimal"]
    assert "power cap of user 1 by 50%" in stack[1].message


def test_floors_whose_sum_only_rounds_above_a_budget_are_no_conflict():
    """Each budget is at least the exact sum of its floors."""
    rng, rounded_up = np.random.default_rng(0), 0
    for floors in rng.random((200, 7)):
        limit = math.fsum(floors)
        limit = limit if math.fsum([limit, *-floors]) >= 0 else math.nextafter(limit, math.inf)
        budget = {"users": range(7), "limit": limit}
        problem = Problem(np.eye(7), min_power=floors, power_budgets=[budget])
        rounded_up += np.matvec(Batch.of([problem]).budget_rows, floors).item() > 1
        assert prove(problem, None).conflict is None
    assert rounded_up


def test_a_loose_hint_gets_the_referees_own_solve():
    problem = case("cellular-sum")
    answer = Answer(ctmbench.solve(problem).powers, hint=Hint(problem.max_power))
    assert verdict(problem, answer).status == "optimal"


def test_a_schedule_with_a_power_between_off_and_on_is_violated():
    problem = Problem([[9, 1], [2, 8]], cost="sum-rate", on_off=True)
    statuses = [ctmbench.check(problem, [1, p], prove=False).status for p in (0, 0.5, 1)]
    assert statuses == ["feasible", "violated", "feasible"]


def test_an_accurate_quadrature_brings_no_warning():
    solution = ctmbench.solve(Problem([[90, 1], [2, 80]], fading="nakagami:2", outage=0.1))
    assert solution.warnings == () and solution.quadrature_error < 1e-9
