import copy
import math
import pickle
import re

import numpy as np
import pytest
from support import EXPECTED, case

from ctmbench import CustomCost, InputError, Problem, ScaledProblem

GAINS = [[1.0, 0.1], [0.2, 2.0]]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"gains": [[1, 2, 3], [4, 5, 6]]}, "gains is 2×3"),
        ({"gains": [[1, 2], [3]]}, "gains[1] has 1 entries"),
        ({"gains": [[1, "x"], [3, 4]]}, "gains[0][1] is 'x'"),
        ({"gains": [[1, None], [3, 4]]}, "gains[0][1] is None"),
        ({"gains": [[1, -2], [3, 4]]}, "gains[0][1] is -2"),
        ({"gains": [[1, 2], [math.nan, 4]]}, "gains[1][0] is nan"),
        ({"gains": [[1, 2], [3, 0]]}, "gains[1][1] is 0, so user 1 can never finish"),
        ({"gains": [[1j, 2], [3, 4]]}, "complex"),
        ({"gains": []}, "must be square"),
        ({"gains": [GAINS, GAINS]}, "load_problems"),
        ({"gains": [[1e-70, 0], [0, 1]]}, "check the units"),
        ({"gains": [[1, 1e70], [0, 1]]}, "check the units"),
        ({"bandwidth": 1e300}, "between 1e-50 and 1e50"),
        ({"cost": CustomCost(np.sum, np.sum)}, "gradient has the shape ()"),
        ({"fading": "lognormal:4", "outage": 1e-300}, "from 1e-30"),
        ({"noise": [1, 0]}, "noise[1] is 0"),
        ({"noise": [1, 2, 3]}, "noise has 3 values for 2 users"),
        ({"noise": "3 MHz"}, "a power takes one of the units"),
        ({"noise": True}, "not a number"),
        ({"nosie": 1}, "did you mean 'noise'"),
        ({"weights": [1, -1]}, "weights[1] is -1"),
        ({"cost": "top:3"}, "only 2 users"),
        ({"cost": "top:1.5"}, "whole number"),
        ({"cost": "norm:0.5"}, "at least 1"),
        ({"cost": sum}, "CustomCost"),
        ({"fading": "rayleigh"}, "outage is missing"),
        ({"outage": 0.1}, "without fading"),
        ({"fading": "rayleigh", "outage": [0.1, 1]}, "outage[1] is 1"),
        ({"fading": "nakagami:0.4", "outage": 0.1}, "between 0.5"),
        ({"fading": "rician:3", "outage": 0.1}, "nakagami:m"),
        ({"fading": "rayleigh", "cross_fading": "lognormal:4", "outage": 0.1}, "does not mix"),
        ({"fading": "rayleigh", "fading_correlation": 0.5, "outage": 0.1}, "needs log-normal"),
        ({"state_probabilities": [1]}, "[state][receiver][transmitter]"),
        ({"gains": [GAINS, GAINS], "state_probabilities": [0.5, 0.6]}, "sum to 1.1"),
        ({"power_budgets": [{"users": [2], "limit": 1}]}, "power_budgets[0].users holds 2"),
        ({"power_budgets": [{"users": [0, 0], "limit": 1}]}, "twice"),
        ({"time_budgets": [{"coefficients": 1}]}, "lacks the key 'limit'"),
        ({"names": ["a", "a"]}, "2 times"),
        ({"format": 2}, "newer ctmbench"),
    ],
)
def test_bad_input_names_its_cause_on_one_line(keys, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        Problem(**{"gains": GAINS} | keys)
    assert "\n" not in str(caught.value)


def test_units():
    problem = Problem(
        GAINS,
        noise=["−90 dBm", "2pW"],
        max_power="3dBW",
        bandwidth="5MHz",
        max_time=["250µs", None],
    )
    assert problem.noise == pytest.approx([1e-12, 2e-12], rel=1e-14, abs=0)
    assert problem.max_power == pytest.approx([10**0.3] * 2)
    assert list(problem.bandwidth) == [5e6, 5e6]
    assert problem.max_time == pytest.approx([2.5e-4, math.inf])


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_a_problem_cannot_be_changed(clone):
    source = np.array(GAINS)
    problem = clone(Problem(source, cost="top:2"))
    source[0, 0] = 5
    assert problem.gains[0, 0] == 1
    assert problem.cost.order == 2
    with pytest.raises(ValueError, match="read-only"):
        problem.max_power[0] = 2
    with pytest.raises(AttributeError, match="replace"):
        problem.cost = "max"


@pytest.mark.parametrize("name", EXPECTED)
def test_the_digest_follows_the_content(name):
    problem = case(name)
    assert Problem(**problem.to_dict()).digest() == problem.replace(name="other").digest()
    assert problem.with_gains(2 * problem.gains).digest() != problem.digest()
    assert problem.replace(packet_bits=problem.packet_bits + 1).digest() != problem.digest()


def test_a_custom_cost_cannot_be_saved():
    with pytest.raises(InputError, match="written in Python"):
        Problem(GAINS, cost=CustomCost(np.sum, np.ones_like)).to_dict()


def test_scaling_drops_idle_users_and_impossible_states():
    gains = np.random.default_rng(0).uniform(1, 2, (3, 3, 3))
    problem = Problem(
        gains, noise=[1, 2, 4], max_power=3, weights=[1, 0, 1], state_probabilities=[0.5, 0, 0.5]
    )
    scaled = ScaledProblem.of(problem)
    assert scaled.direct[1, 1] == pytest.approx(gains[2, 2, 2] * 3 / 4)
    assert scaled.cross[1, 1] == pytest.approx([gains[2, 2, 0] * 3 / 4, 0])
    log_powers = -np.arange(4.0).reshape(2, 2)
    powers = scaled.powers(log_powers)
    assert not powers[1].any()
    assert not powers[:, 1].any()
    assert scaled.log_powers(powers) == pytest.approx(log_powers)


def test_self_interference_may_have_a_row_for_a_single_state():
    problem = Problem([[[4, 1], [1, 4]]], state_probabilities=[1], self_interference=[[0.5, 2]])
    assert problem.self_interference.tolist() == [0.5, 2]
