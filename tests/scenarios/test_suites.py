from itertools import islice

import numpy as np
import pytest

import ctmbench
from ctmbench.scenarios import suites
from ctmbench.scenarios.experiment import Experiment


def test_quick_alternates_known_and_rayleigh_sums():
    problems = list(suites.quick(0))
    assert [problem.fading for problem in problems] == [None, "rayleigh"] * 6
    assert {(problem.users, problem.cost) for problem in problems} == {(57, "sum")}
    assert len({problem.digest() for problem in [*problems, *suites.quick(1)]}) == 24


def test_paper_has_500_known_and_200_robust_problems():
    problems = list(suites.paper(0))
    outages = [0 if problem.outage is None else problem.outage[0] for problem in problems]
    assert [outages.count(q) for q in (0, 0.05, 0.1, 0.15, 0.2)] == [500, 50, 50, 50, 50]
    digests = {problem.name: problem.digest() for problem in problems}
    assert len(set(digests.values())) == 700
    for problem in Experiment(drops=2, draws=3, outages=[0.1]).problems(0):
        assert problem.digest() == digests[problem.name]


def test_scaling_starts_at_the_papers_size_and_is_lazy():
    assert [problem.users for problem in islice(suites.scaling(0), 2)] == [57, 114]


def test_formulations_cover_each_cost_limit_and_channel():
    problems = list(suites.formulations(0))
    assert len({problem.name for problem in problems}) == len(problems)
    assert {problem.users for problem in problems} == {57}
    convex = {"power", "max-min-sinr", "product-sinr", "proportional-fair", "energy"}
    assert {problem.cost.kind for problem in problems} == {"sum", "max", "top", "norm"} | convex
    features = frozenset().union(*(problem.features for problem in problems))
    assert {"self_interference", "min_sinr", "min_power", "coefficients"} <= features
    assert {"sinr_gap", "min_rate", "error_probability", "dispersion"} <= features
    laws = {str(problem.fading).partition(":")[0] for problem in problems}
    assert laws == {"None", "rayleigh", "nakagami", "lognormal"}
    assert len({(p.power_limit, p.expectation) for p in problems if len(p.shape) == 2}) == 4


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_every_limit_can_be_met_and_binds(seed):
    tried = set()
    for problem in suites.formulations(seed):
        limits = {
            "max_time": np.isfinite(problem.max_time).any(),
            "time_budgets": problem.time_budgets,
            "power_budgets": problem.power_budgets,
            "min_sinr": problem.min_sinr.any(),
            "min_rate": problem.min_rate.any(),
            "min_power": problem.min_power.any(),
        }
        for key in filter(limits.get, limits):
            limited, free = ctmbench.solve(problem), ctmbench.solve(problem.replace(**{key: None}))
            assert limited.status == "optimal", problem.name
            assert free.cost < limited.lower_bound, f"{key} of {problem.name}"
            tried.add(key)
    assert tried == set(limits)


def test_hard_problems_are_solved_or_proved_infeasible():
    statuses = {problem.name: ctmbench.solve(problem).status for problem in suites.hard(0)}
    assert statuses.pop("barely-infeasible") == "infeasible"
    assert statuses == dict.fromkeys(statuses, "optimal")


@pytest.mark.parametrize(("suite", "count"), [(suites.cell_free, 12), (suites.massive_mimo, 16)])
def test_the_mimo_suites_are_solved(suite, count):
    problems = list(suite(0))
    assert len({p.name for p in problems}) == len({p.digest() for p in problems}) == count
    assert next(suite(0)).digest() == problems[0].digest() != next(suite(1)).digest()
    for problem in problems:
        assert problem.self_interference.all()
        assert ctmbench.solve(problem).status == "optimal", problem.name
