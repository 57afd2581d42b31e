"""On/off scheduling: the search, its proof, and its rivals."""

from pathlib import Path

import numpy as np
import pytest
from schedule_soak import best_schedule

import ctmbench
from ctmbench import Problem
from ctmbench.scenarios.families import itu_d2d_network

# Ten networks under ITU-R P.1411. Two other searches agreed on these optima, in bit/s/Hz.
NETWORKS = np.load(Path(__file__).with_name("itu-50.npy"))
OPTIMA = np.array(
    [151.810743, 168.592978, 170.696724, 164.501505, 201.618241,
     145.728636, 159.856420, 154.401910, 187.988581, 159.441966]
)  # fmt: skip
KEYS = {"cost": "sum-rate", "on_off": True, "bandwidth": 1}


def crowded(users, index=0, **keys):
    return itu_d2d_network(users, index=index, side=200).replace(on_off=True, **keys)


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
    problem = crowded(5, sinr_gap=2, **keys)
    solution = ctmbench.solve(problem, "scip")
    assert (solution.status, solution.claim) == ("optimal", "optimal")
    assert solution.utility == pytest.approx(best_schedule(problem))


def test_rules_for_continuous_powers_do_not_discard_the_best_schedule():
    solution = ctmbench.solve(Problem([[100, 2, 1], [10, 10, 0], [10, 0, 50]], **KEYS))
    assert (solution.status, solution.powers.tolist()) == ("optimal", [0, 1, 1])
