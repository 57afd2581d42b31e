"""Whole solves whose Newton systems are solved by iteration."""

import numpy as np
import pytest
from support import EXPECTED, case, prove

import ctmbench
from ctmbench import Problem
from ctmbench._core.kkt import choice
from ctmbench._core.kkt.system import IterativeSystem
from ctmbench.backends.native import Native
from ctmbench.referee.evaluation import examine
from ctmbench.scenarios.cellular import cellular_gains
from ctmbench.scenarios.soak import soak_problem

USERS = 228
CENTRE, EVERYONE = np.arange(USERS) < 30, np.ones(USERS, bool)


@pytest.fixture
def systems(monkeypatch):
    """Those that have been chosen so far."""
    chosen = []
    for name in ("for_newton", "for_program"):

        def record(*arguments, choose=getattr(choice, name)):  # noqa: B008
            chosen.append(choose(*arguments))
            return chosen[-1]

        monkeypatch.setattr(choice, name, record)
    return chosen


def take_large_paths(monkeypatch):
    for name in ("ITERATIVE_FROM", "SURROGATE_FROM", "UNSCALED_FROM"):
        monkeypatch.setattr(choice, name, 0)


@pytest.fixture(scope="module")
def plain():
    return ctmbench.solve(problem := Problem(cellular_gains(USERS))), problem


def time_budget(best, share, cost="sum", users=CENTRE):
    limit = share * (best.times[users].sum() if cost == "sum" else best.times[users].max())
    return {"time_budgets": [{"coefficients": 1.0 * users, "cost": cost, "limit": limit}]}


SITES = [{"users": range(first, first + 3), "limit": 0.5} for first in range(0, USERS, 3)]
LARGE = {
    "deadline": lambda best: {"max_time": 0.8 * best.times.max()},
    "targets": lambda best: {"min_sinr": 1.3 * best.sinr.min(), "cost": "proportional-fair"},
    "floors": lambda best: {"min_power": np.median(best.powers), "cost": "norm:3"},
    "sites": lambda best: {"power_budgets": SITES, "self_interference": 0.1},
    "total": lambda best: {"power_budgets": [{"users": range(USERS), "limit": 0.9}]},
    "top": lambda best: {"cost": "top:23"},
    "steep": lambda best: {"cost": "norm:64"},
    "time-budget": lambda best: time_budget(best, 0.9),
    "top-budget": lambda best: time_budget(best, 2, "top:3"),
    "power": lambda best: time_budget(best, 1.2, users=EVERYONE) | {"cost": "power"},
    "infeasible": lambda best: time_budget(best, 0.9, users=EVERYONE),
    "rayleigh": lambda best: {"fading": "rayleigh", "outage": 0.1},
    "rayleigh-top": lambda best: {"fading": "rayleigh", "outage": 0.5, "cost": "top:23"},
}


@pytest.mark.parametrize("name", LARGE)
def test_a_large_problem_needs_no_dense_factor(name, plain, systems):
    best, problem = plain
    solution = ctmbench.solve(problem.replace(**LARGE[name](best)))
    assert solution.status == ("infeasible" if name == "infeasible" else "optimal")
    assert all(isinstance(system, IterativeSystem) and not system.stalls for system in systems)
    assert 0 < sum(system.products for system in systems) < 600


@pytest.mark.parametrize("name", ["deadline", "targets", "sites", "top", "time-budget"])
def test_a_surrogate_takes_most_products_and_one_solve_is_enough(name, plain, systems, monkeypatch):
    best, problem = plain
    take_large_paths(monkeypatch)
    solution = ctmbench.solve(problem.replace(**LARGE[name](best)))
    assert (solution.status, solution.violation) == ("optimal", 0)
    (system,) = systems
    assert system.stalls == 0
    assert system.products < system.rough_products / 2


def hotspots(seed):
    """Six crowds of short links, which hear little noise and little of each other."""
    rng = np.random.default_rng(seed)
    centres = rng.choice(rng.uniform(0, 2000, (6, 2)) @ [1, 1j], 300)
    senders = centres + 12 * rng.normal(size=(300, 2)) @ [1, 1j]
    receivers = senders + 2 * rng.normal(size=(300, 2)) @ [1, 1j]
    return 1e9 * np.maximum(abs(receivers[:, None] - senders), 1) ** -3.76


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("slack", [1.05, np.inf])
def test_crowds_need_no_dense_factor_and_few_steps(seed, slack, systems):
    problem = Problem(hotspots(seed))
    at_full_power = ctmbench.check(problem, np.ones(300), prove=False).times
    solution = ctmbench.solve(problem.replace(max_time=slack * at_full_power))
    assert solution.status == "optimal"
    assert [system.stalls for system in systems] == [0]
    assert solution.iterations < 50


def test_a_stall_does_not_reach_the_next_sample():
    gains = np.array([hotspots(0), cellular_gains(300), hotspots(1)])
    forwards, backwards = (ctmbench.solve_stack(g, threads=1).powers for g in (gains, gains[::-1]))
    assert np.array_equal(forwards, backwards[::-1])


def test_a_barely_feasible_deadline_needs_no_pivoted_factor(plain, monkeypatch):
    _, problem = plain
    shortest = ctmbench.solve(problem.replace(cost="max"), tolerance=1e-10).cost
    monkeypatch.setattr("ctmbench._core.methods.interior.PivotedSystem", None)
    assert ctmbench.solve(problem.replace(max_time=shortest * (1 + 1e-5))).status == "optimal"


@pytest.mark.parametrize("users", [57, USERS, 401])
@pytest.mark.parametrize("cost", ["sum", "norm:4", "product-sinr", "proportional-fair"])
def test_newton_stops_where_the_referee_can_prove_the_gap(cost, users):
    noise, caps, weights = 10 ** np.random.default_rng(users).uniform(-1, 1, (3, users))
    gains = cellular_gains(users) * noise[:, None] / caps
    problem = Problem(gains, noise=noise, max_power=caps, weights=weights, cost=cost)
    for tolerance in (1e-3, 1e-4, 1e-5, 1e-6, 1e-7):
        answer = Native(tolerance=tolerance).solve(problem)
        point, bound = examine(problem, answer.powers), prove(problem, answer.hint).lower_bound
        assert point.violation == 0 <= 1 - bound / point.cost <= tolerance


def test_a_sample_does_not_depend_on_those_before_it(monkeypatch):
    take_large_paths(monkeypatch)
    gains = np.array([cellular_gains(99, 0, index) for index in range(6)])
    forwards, backwards = (ctmbench.solve_stack(g, threads=1).powers for g in (gains, gains[::-1]))
    assert np.array_equal(forwards, backwards[::-1])


@pytest.mark.parametrize("name", [name for name in EXPECTED if not name.startswith(("nak", "log"))])
def test_the_reference_cases(name, monkeypatch):
    take_large_paths(monkeypatch)
    assert ctmbench.solve(case(name)).status == EXPECTED[name]["status"]


def test_a_slice_of_the_soak(monkeypatch, systems):
    for index in range(300, 400):
        problem = soak_problem(0, index)
        if problem.fading is None or problem.fading.is_rayleigh:
            expected = "infeasible" if problem.name.endswith("infeasible") else "optimal"
            with monkeypatch.context() as lowered:
                take_large_paths(lowered)
                assert ctmbench.solve(problem).status == expected, problem
    assert sum(getattr(system, "products", 0) for system in systems) > 1000
