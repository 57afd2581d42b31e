import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ctmbench
from ctmbench import InputError, Problem

NAMES = ["desk", "lobby", "lab"]
FRAME = pd.DataFrame([[8, 1, 0.5], [2, 6, 1], [0.25, 1, 4]], NAMES, NAMES)
SERIES = pd.Series({"lab": 0.3, "desk": 0.1, "lobby": 0.2})


def test_a_frame_is_read_as_its_csv_file_is(tmp_path):
    shuffled = FRAME[["lab", "desk", "lobby"]]
    shuffled.to_csv(tmp_path / "a.csv")
    problem = Problem(shuffled)
    assert_array_equal(problem.gains, FRAME)
    assert problem.digest() == ctmbench.load_problem(tmp_path / "a.csv").digest()
    assert_array_equal(problem.with_gains(shuffled[::-1]).gains, FRAME)
    assert_array_equal(problem.replace(gains=shuffled[::-1]).gains, FRAME)


def test_frames_in_a_list_take_the_order_of_the_first():
    states = Problem([FRAME[NAMES[::-1]], FRAME[::-1]], state_probabilities=[0.5, 0.5])
    assert_array_equal(states.gains, [FRAME, FRAME])
    assert states.names == tuple(NAMES)
    stack = ctmbench.solve_stack([FRAME[NAMES[::-1]], FRAME[::-1]], noise=SERIES)
    assert_allclose(stack.cost, ctmbench.solve(Problem(FRAME, noise=SERIES)).cost)


def test_a_series_goes_by_its_labels():
    budgets = [{"coefficients": SERIES, "limit": 1}]
    problem = Problem(FRAME, weights=SERIES, power_budgets=budgets).replace(noise=SERIES)
    stack = ctmbench.check_stack([FRAME] * 2, pd.DataFrame([SERIES] * 2), names=NAMES)
    found = [problem.weights, problem.noise, problem.power_budgets[0].coefficients]
    found += [ctmbench.check(problem, SERIES).powers, stack.powers[1]]
    found.append(Problem(FRAME, weights=pd.Series([0.1, 0.2, 0.3])[::-1]).weights)
    assert_array_equal(found, [[0.1, 0.2, 0.3]] * 6)


@pytest.mark.parametrize(
    ("gains", "keys", "cause"),
    [
        (FRAME, {"noise": SERIES.rename({"lobby": "loby"})}, "noise: the label 'loby'"),
        (FRAME.to_numpy(), {"noise": SERIES, "weights": SERIES[::-1]}, "different orders"),
        (FRAME, {"noise": np.ma.masked_equal([1, 2, 3], 2)}, r"noise\[1\] is masked"),
    ],
)
def test_a_value_without_its_user_is_an_error(gains, keys, cause):
    with pytest.raises(InputError, match=cause):
        Problem(gains, **keys)


@pytest.mark.parametrize(
    ("text", "bits"),
    [("1500B", 12e3), ("1500 bytes", 12e3), ("9b", 9), ("9 bits", 9), ("2kB", 16e3), ("2Kb", 2e3)],
)
def test_sizes(text, bits):
    assert Problem(FRAME, packet_bits=text).packet_bits[0] == bits


def test_a_density_and_a_percentage():
    keys = {"noise": "-174dBm/Hz", "fading": "rayleigh", "outage": "5%"}
    problem = Problem(FRAME, bandwidth=["2MHz", "2MHz", "4MHz"], **keys)
    assert_allclose(problem.noise, [7.962e-15, 7.962e-15, 15.924e-15], 1e-4)
    assert_allclose(problem.outage, 0.05)


def test_a_density_follows_each_samples_bandwidth(tmp_path):
    keys = {"noise": "1W/Hz", "cost": "max"}
    np.savez(tmp_path / "a.npz", G=[FRAME] * 2, width=[1, 3])
    problems = ctmbench.load_problems(tmp_path / "a.npz", bandwidth="@width", **keys)
    assert [problem.noise[0] for problem in problems] == [1, 3]
    stack = ctmbench.solve_stack([FRAME] * 2, bandwidth=[[1], [3]], **keys)
    assert_allclose(stack.cost, [ctmbench.solve(problem).cost for problem in problems], 1e-6)
