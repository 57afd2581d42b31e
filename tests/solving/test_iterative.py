"""Whole solves whose Newton systems are solved by iteration."""

import numpy as np
import pytest
from support import EXPECTED, case

import ctmbench
from ctmbench import Problem
from ctmbench._core.kkt import choice
from ctmbench._core.kkt.system import IterativeSystem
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


@pytest.mark.parametrize("name", [name for name in EXPECTED if not name.startswith(("nak", "log"))])
def test_the_reference_cases(name, monkeypatch):
    monkeypatch.setattr(choice, "ITERATIVE_FROM", 0)
    assert ctmbench.solve(case(name)).status == EXPECTED[name]["status"]


def test_a_slice_of_the_soak(monkeypatch, systems):
    for index in range(300, 400):
        problem = soak_problem(0, index)
        if problem.fading is None or problem.fading.is_rayleigh:
            expected = "infeasible" if problem.name.endswith("infeasible") else "optimal"
            with monkeypatch.context() as lowered:
                lowered.setattr(choice, "ITERATIVE_FROM", 0)
                assert ctmbench.solve(problem).status == expected, problem
    assert sum(getattr(system, "products", 0) for system in systems) > 1000
