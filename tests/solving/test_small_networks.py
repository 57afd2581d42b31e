"""Networks that are solved several at once, one to each lane of a vector."""

import numpy as np
import pytest

import ctmbench
from ctmbench._core.methods import small

COSTS = ["sum", "max", "max-min-sinr", "product-sinr", "proportional-fair"]


def networks(users, samples=23):
    rng = np.random.default_rng(users)
    gains = 10 ** rng.normal(size=(samples, users, users)) * (1 + 30 * np.eye(users))
    own = {key: rng.uniform(0.2, 2, (samples, users)) for key in ("noise", "max_power", "weights")}
    own["weights"][::2] = 1
    return gains, own | {"self_interference": rng.uniform(0, 1, users)}


@pytest.mark.parametrize("users", [1, 2, 7, small.MOST_USERS])
@pytest.mark.parametrize("cost", COSTS)
def test_they_agree_with_the_general_method(cost, users, monkeypatch):
    gains, keys = networks(users)
    together = ctmbench.solve_stack(gains, cost=cost, **keys)
    monkeypatch.setattr(small, "MOST_USERS", 0)
    apart = ctmbench.solve_stack(gains, cost=cost, **keys)
    assert set(together.status) == set(apart.status) == {"optimal"}
    assert together.cost == pytest.approx(apart.cost, rel=1e-8)
    assert together.powers == pytest.approx(apart.powers, rel=1e-3)
    assert users < 3 or not np.array_equal(together.powers, apart.powers)


@pytest.mark.parametrize("cost", COSTS)
def test_an_answer_does_not_depend_on_its_neighbours(cost):
    gains, _ = networks(5)
    first = ctmbench.solve_stack(gains, cost=cost).powers
    gains[1::3] = np.nan
    second = ctmbench.solve_stack(gains[::-1], cost=cost).powers[::-1]
    assert np.array_equal(first[::3], second[::3])


@pytest.mark.parametrize("cost", COSTS)
def test_a_long_stack_is_refereed_like_its_problems(cost):
    gains, _ = networks(3, 200)
    stack = ctmbench.solve_stack(gains, cost=cost, noise=[1, 2, 3])
    for sample in range(0, 200, 37):
        alone = ctmbench.solve(ctmbench.Problem(gains[sample], cost=cost, noise=[1, 2, 3]))
        assert stack.sinr[sample] == pytest.approx(alone.sinr, rel=1e-14, abs=0)
        assert stack.lower_bound[sample] == pytest.approx(alone.lower_bound, rel=1e-12, abs=0)
