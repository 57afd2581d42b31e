"""Good powers for the sum rate, without a proof."""

import numpy as np
import pytest
from sum_rate_soak import sum_rate_problem

import ctmbench
from ctmbench.scenarios.families import itu_d2d_network
from ctmbench.scenarios.sum_rate import cellular_network


def stack(network, users, count):
    problems = [network(users, index=index) for index in range(count)]
    return np.array([each.gains * each.max_power / each.noise[:, None] for each in problems])


@pytest.mark.parametrize(("network", "users"), [(itu_d2d_network, 50), (cellular_network, 57)])
def test_it_is_never_below_wmmse_and_near_the_root_of_the_search(network, users):
    gains, keys = stack(network, users, 8), {"cost": "sum-rate"}
    quick = ctmbench.solve_stack(gains, prove=False, **keys)
    wmmse = ctmbench.solve_stack(
        gains, "wmmse", options={"max_iterations": 100}, prove=False, **keys
    )
    root = ctmbench.solve_stack(gains, options={"max_iterations": 1}, **keys)
    assert (quick.status == "feasible").all()
    assert (quick.utility >= wmmse.utility).all()
    assert (quick.utility / root.utility).mean() > 0.997


@pytest.mark.parametrize("on_off", [False, True])
def test_a_sample_gets_the_same_powers_in_any_company(on_off):
    gains, random = stack(itu_d2d_network, 12, 12), np.random.default_rng(0)
    own = {
        "min_sinr": random.choice([0, 0, 0.5, 1e3], (12, 12)),
        "weights": random.random((12, 12)),
    }
    keys = {"cost": "sum-rate", "on_off": on_off, "prove": False}
    together = ctmbench.solve_stack(gains, threads=2, **own, **keys)
    assert set(together.status) == {"feasible", "infeasible"}
    for k in range(12):
        alone = ctmbench.solve_stack(gains[[k]], **{key: v[k] for key, v in own.items()}, **keys)
        assert alone.status[0] == together.status[k]
        assert np.array_equal(alone.powers[0], together.powers[k], equal_nan=True)


@pytest.mark.parametrize("cost", ["sum-rate", "energy-efficiency"])
def test_every_limit_is_kept(cost):
    for index in range(40):
        problem = sum_rate_problem(2, index, cost)
        expected = "infeasible" if problem.name.endswith("infeasible") else "feasible"
        assert ctmbench.solve(problem, prove=False).status == expected, problem
