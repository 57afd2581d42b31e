"""The energy efficiency, on the sum rate's search."""

import numpy as np
import pytest
from scipy.special import lambertw
from sum_rate_soak import sum_rate_outcome

import ctmbench
from ctmbench import Problem
from ctmbench.scenarios.families import itu_d2d_network


def test_no_grid_or_local_search_beats_a_bound():
    for index in range(5):
        assert sum_rate_outcome(0, index, "energy-efficiency")[1] == ""


def test_one_link_has_its_closed_form_and_an_idle_circuit_counts():
    problem = Problem(
        [[100, 1], [1, 1]],
        cost="energy-efficiency",
        weights=[1, 0],
        circuit_power=[0.02, 0.03],
        bandwidth=1,
    )
    power = (4 / lambertw(4 / np.e).real - 1) / 100
    solution = ctmbench.solve(problem)
    assert solution.status == "optimal"
    assert solution.utility == pytest.approx(np.log2(1 + 100 * power) / (power + 0.05))


def test_the_local_search_nearly_reaches_the_optimum_and_takes_fifty_links():
    keys = {"cost": "energy-efficiency", "circuit_power": 0.1, "amplifier_efficiency": 0.35}
    small, large = (itu_d2d_network(users).replace(**keys) for users in (8, 50))
    best, quick = ctmbench.solve(small), ctmbench.solve(small, prove=False)
    assert (best.status, quick.status) == ("optimal", "feasible")
    assert quick.utility > 0.999 * best.utility
    quick = ctmbench.solve(large, prove=False)
    assert quick.status == "feasible"
    for level in np.geomspace(1e-6, 1, 7):
        assert ctmbench.check(large, level * large.max_power, prove=False).utility < quick.utility
