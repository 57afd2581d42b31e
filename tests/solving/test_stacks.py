import math
import pickle
import tracemalloc
from dataclasses import fields

import numpy as np
import pytest

import ctmbench
from ctmbench import InputError, Problem, Solution
from ctmbench.backends.native import backend
from ctmbench.backends.native.run import NativeRun

USERS = 4


def networks(samples, *states, users=USERS):
    gains = np.random.default_rng(0).exponential(size=(samples, *states, users, users))
    return gains + 10 * np.eye(users)


def varied(samples, low, high):
    return np.random.default_rng(1).uniform(low, high, (samples, USERS))


def own_keys(keys, sample):
    return {k: v[sample] if np.ndim(v) > 1 else v for k, v in keys.items()}


def assert_same(ours, theirs, rel=1e-9):
    for name in (field.name for field in fields(Solution)):
        a, b = getattr(ours, name), getattr(theirs, name)
        if isinstance(b, float | np.ndarray):
            assert a == pytest.approx(b, rel=rel, abs=1e-9 * (name in ("gap", "violation"))), name
        elif name not in ("problem", "names"):
            assert a == b, name


FORMS = [
    {},
    {"cost": "max", "noise": varied(6, 0.1, 1), "packet_bits": varied(6, 50, 200)},
    {"cost": "max-min-sinr", "self_interference": varied(6, 0, 1), "weights": [1, 2, 0, 1]},
    {"cost": "power", "min_sinr": varied(6, 1, 4), "min_power": 0.2},
    {"cost": "proportional-fair", "weights": varied(6, -0.2, 1).clip(0)},
    {"cost": "top:2", "power_budgets": [{"users": [0, 1], "limit": 0.5}]},
    {"max_time": varied(6, 4e-4, 9e-4), "names": list("abcd")},
    {"fading": "rayleigh", "outage": varied(6, 0.01, 0.2)},
    {"state_probabilities": [0.3, 0.7], "max_power": varied(6, 1, 2), "power_limit": "average"},
]


@pytest.mark.parametrize("keys", FORMS, ids=lambda keys: "+".join(keys))
def test_a_stack_gives_what_its_problems_give_alone(keys):
    gains = networks(6, 2) if "state_probabilities" in keys else networks(6)
    problems = [Problem(g, **own_keys(keys, k)) for k, g in enumerate(gains)]
    best = ctmbench.solve_stack(gains, **keys)
    assert len(best) == len(best.status) == 6 and best.powers.shape == gains.shape[:-1]
    for solution, problem in zip(best, problems, strict=True):
        assert solution.status in ("optimal", "infeasible")
        assert_same(solution, ctmbench.solve(problem))
    # Optimal, worse, beyond a cap, switched off, not a power, and arbitrary.
    powers = np.nan_to_num(best.powers, nan=0.5)
    powers.T[..., 1:] *= [0.5, 3, 0, -1, 0.9]
    checked = ctmbench.check_stack(gains, powers, **keys)
    for solution, problem, row in zip(checked, problems, powers, strict=True):
        assert_same(solution, ctmbench.check(problem, row), rel=1e-8)
    assert checked.message.tolist() == [solution.message for solution in checked]


@pytest.mark.parametrize("cost", ["sum", "max", "top:2"])
def test_a_bad_sample_costs_only_itself(cost):
    gains, noise = networks(9), varied(9, 0.5, 1)
    clean = ctmbench.solve_stack(gains, noise=noise, cost=cost)
    gains[1, 0, 1], gains[2, 2, 1], gains[3, 3, 3], gains[4, 0, 2] = math.nan, -1e-9, 0, 1e70
    noise[5, 1], noise[6, 0] = -1, math.inf
    for stack in (
        ctmbench.solve_stack(gains, noise=noise, cost=cost),
        ctmbench.check_stack(gains, clean.powers, noise=noise, cost=cost),
    ):
        assert stack.status.tolist() == ["optimal", *["error"] * 6, "optimal", "optimal"]
        causes = [
            "gains[0][1]",
            "gains[2][1]",
            "gains[3][3]",
            "gains[0][2]",
            "noise[1]",
            "noise[0]",
        ]
        assert all(map(str.startswith, stack.message[1:], causes))
        assert np.isnan(stack.cost[1:7]).all() and np.isnan(stack.powers[1:7]).all()
        assert stack[1].powers is None and stack[1].cost is None and stack[1].claim is None
        assert np.array_equal(stack.powers[[0, 7, 8]], clean.powers[[0, 7, 8]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cost", ["sum", "max"])
def test_a_bad_sample_raises_no_warning(cost):
    best = ctmbench.solve_stack(networks(2), bandwidth=[[0], [1e5]], cost=cost)
    assert best.status.tolist() == ["error", "optimal"]


def test_any_powers_are_optimal_for_a_sum_rate_in_which_nobody_counts():
    checked = ctmbench.check_stack(networks(2), np.ones(USERS), cost="sum-rate", weights=0)
    assert set(checked.status) == {"optimal"}


def test_a_check_says_when_its_bound_ran_out_of_time():
    gains = networks(1, users=40)
    checked = ctmbench.check_stack(gains, np.ones(40), cost="sum-rate", time_limit=1e-6)
    assert checked.status[0] == "suboptimal" and "ran out of time" in checked.message[0]


def test_a_large_sample_is_not_given_its_time_limit_twice(monkeypatch):
    runs = []
    monkeypatch.setattr(backend, "NativeRun", lambda *own: runs.append(own) or NativeRun(*own))
    best = ctmbench.solve_stack(networks(2, users=400), time_limit=1e-9, threads=1)
    assert set(best.status) == {"timeout"} and len(runs) == 2


def test_answers_do_not_depend_on_threads_or_on_the_array_s_type():
    gains = networks(4500).astype(np.float32)
    one = ctmbench.solve_stack(gains, threads=1)
    two = ctmbench.solve_stack(np.asfortranarray(gains, dtype=float), threads=2)
    assert set(one.status) == {"optimal"}
    assert np.array_equal(one.powers, two.powers) and np.array_equal(one.gap, two.gap)


def test_a_stack_takes_little_more_memory_than_its_answers():
    gains = networks(100_000, users=10)
    ctmbench.solve_stack(gains[:1])
    tracemalloc.start()
    best = ctmbench.solve_stack(gains, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.7 * 4 * best.powers.nbytes < gains.nbytes


def test_keys_are_per_user_unless_they_have_a_row_for_each_sample():
    gains, caps = networks(USERS), np.array([1.0, 2, 3, 4])
    assert (ctmbench.solve_stack(gains, max_power=caps).powers <= caps).all()
    by_sample = ctmbench.solve_stack(gains, max_power=caps[:, None])
    assert by_sample.powers.max(axis=1) == pytest.approx(caps)
    with_units = ctmbench.solve_stack(gains, max_power=[[f"{cap}W"] for cap in caps])
    assert np.array_equal(with_units.powers, by_sample.powers)
    with pytest.raises(InputError, match=r"noise is 3×4; .*\[sample\]\[user\] for 4 samples"):
        ctmbench.solve_stack(gains, noise=np.ones((3, USERS)))
    with pytest.raises(InputError, match=r"\[sample\]\[receiver\]"):
        ctmbench.solve_stack(gains[0])
    with pytest.raises(InputError, match="0×4×4, which is empty"):
        ctmbench.solve_stack(gains[:0])
    with pytest.raises(InputError, match="'noise'"):
        ctmbench.solve_stack(gains, nosie=1)
    with pytest.raises(InputError, match=r"shape \(3, 4\), not \(4, 4\)"):
        ctmbench.check_stack(gains, np.ones((3, USERS)))
    states = {"state_probabilities": [0.5, 0.5], "self_interference": np.ones((2, USERS))}
    with pytest.raises(InputError, match=r"could be \[sample\]\[user\] or \[state\]"):
        ctmbench.solve_stack(networks(2, 2), **states)
    assert set(ctmbench.solve_stack(networks(3, 2), **states).status) == {"optimal"}


def test_a_stack_is_indexed_shown_and_pickled():
    stack = ctmbench.check_stack(networks(3), np.full(USERS, 2.0), name="drop", cost="product-sinr")
    copy = pickle.loads(pickle.dumps(stack))
    assert_same(copy[-1], stack[2])
    assert copy[2].message == "the power cap of user 0 is exceeded by 100%"
    assert stack.problem.tolist() == ["drop[0]", "drop[1]", "drop[2]"]
    assert np.isnan(stack.relaxation).all() and stack.utility == pytest.approx(1 / stack.cost)
    assert "3 violated" in repr(stack) and "median utility" in stack._repr_html_()
    with pytest.raises(IndexError, match="no sample 3"):
        stack[3]


def test_another_backend_takes_a_stack_one_by_one():
    gains = networks(3)
    theirs = ctmbench.solve_stack(gains, "scipy-slsqp")
    assert set(theirs.backend) == {"scipy-slsqp"}
    assert theirs.cost == pytest.approx(ctmbench.solve_stack(gains).cost, rel=1e-6)
