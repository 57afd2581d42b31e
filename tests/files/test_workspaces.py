"""Variables beside the gains: `--signal`, `@NAME`, and arrays with an axis for cells."""

import json

import numpy as np
import pytest
from files.program import run_here
from files.writers import GAINS, STACK, WORKSPACES, write
from numpy.testing import assert_allclose, assert_array_equal

from ctmbench import InputError, load_problem, load_problems
from ctmbench.files.powers import read_powers
from ctmbench.files.reading import ReadOptions

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SIGNAL = np.random.default_rng(0).uniform(10, 20, (5, 4))


def best_smallest_sinr(signal, interference, noise):
    """By the Perron root, under caps of 1."""
    radii = [
        abs(np.linalg.eigvals((interference + np.outer(noise, cap)) / signal[:, None])).max()
        for cap in np.eye(len(signal))
    ]
    return 1 / max(radii)


def test_a_cell_free_set_is_solved_in_one_line(tmp_path):
    beside = {"betas": np.ones((5, 9, 4)), "directs": SIGNAL, "rates": np.ones(5)}
    path = write(tmp_path, "v7.mat", cross=STACK.swapaxes(1, 2), wanted=SIGNAL**2, **beside)
    line = "--signal wanted --noise @directs --transpose --cost max-min-sinr --json"
    result = run_here("solve", path, *line.split())
    found = [json.loads(each)["utility"] for each in result.stdout.splitlines()]
    assert_allclose(found, list(map(best_smallest_sinr, SIGNAL**2, STACK, SIGNAL)), 1e-6)


@pytest.mark.parametrize("name", [*WORKSPACES, "data.xlsx"])
def test_the_diagonal_becomes_the_self_interference(tmp_path, name):
    problem = load_problem(write(tmp_path, name, B=GAINS, s=SIGNAL[:1].T), signal="s")
    assert_allclose(problem.gains, GAINS + np.diag(SIGNAL[0] - GAINS.diagonal()))
    assert_array_equal(problem.self_interference, GAINS.diagonal())


def test_the_scale_applies_to_the_signal_but_not_to_a_key(tmp_path):
    path = write(tmp_path, "data.npz", B=30 + GAINS, s=SIGNAL[0], n=1e-3)
    problem = load_problem(path, signal="s", noise="@n", db=True, loss=True)
    assert_allclose(problem.gains.diagonal(), 10 ** (-SIGNAL[0] / 10))
    assert_allclose(problem.self_interference, 10 ** (-3 - GAINS.diagonal() / 10))
    assert_array_equal(problem.noise, 1e-3)


@pytest.mark.parametrize(
    ("samples", "axis", "stored", "expected"),
    [
        (5, "first", 7.0, 7.0),
        (5, "first", SIGNAL[0], SIGNAL[0]),
        (5, "first", SIGNAL[:, 0], SIGNAL[:, :1]),
        (5, "first", SIGNAL.T, SIGNAL),
        (5, "last", SIGNAL, SIGNAL),
        (4, "first", SIGNAL[:4, :1], SIGNAL[:4, 0]),
        (4, "first", SIGNAL[:4], SIGNAL[:4]),
        (4, "last", SIGNAL[:4], SIGNAL[:4].T),
    ],
)
def test_a_key_is_per_user_or_per_sample(tmp_path, samples, axis, stored, expected):
    gains = np.moveaxis(STACK[:samples], 0, -(axis == "last"))
    path = write(tmp_path, "v5.mat", G=gains, cap=stored)
    problems = load_problems(path, max_power="@cap", sample_axis=axis)
    caps = np.broadcast_to(expected, (samples, 4))
    assert_array_equal([problem.max_power for problem in problems], caps)
    halves = write(tmp_path, "data.npy", p=np.full(4, 0.5))
    assert_allclose(read_powers(halves, problems, ReadOptions(), "fraction")[0], caps / 2)


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat", "data.npz"])
@pytest.mark.parametrize("axis", [None, 0, -1])
@pytest.mark.parametrize("cells", [(3, 2), (2, 2), (1, 3), (3, 1)])
def test_user_k_of_cell_l_is_k_plus_k_times_l(tmp_path, name, axis, cells):
    random = np.random.default_rng(1)
    signal, cross = random.uniform(1, 2, (7, *cells)), random.uniform(0, 1, (7, *cells, *cells))
    stored = [a[-1] if axis is None else np.moveaxis(a, 0, axis) for a in (signal, cross)]
    path = write(tmp_path, name, signal=stored[0], interference=stored[1])
    problems = load_problems(path, signal="signal", weights="@signal", transpose=True)
    places = [(k, cell) for cell in range(cells[1]) for k in range(cells[0])]
    expected = np.array([[cross[-1][tx + rx] for tx in places] for rx in places])
    wanted, last = [signal[-1][place] for place in places], problems[-1]
    assert_allclose(last.gains, expected + np.diag(wanted - expected.diagonal()))
    assert_array_equal(last.self_interference, expected.diagonal())
    assert_array_equal(last.weights, wanted)
    powers = write(tmp_path, "data.npy", p=stored[0])
    assert_array_equal(read_powers(powers, problems, ReadOptions())[0][-1], wanted)


def test_a_problem_file_may_name_the_variables(tmp_path):
    write(tmp_path, "data.npz", B=STACK, s=SIGNAL, n=SIGNAL[0])
    keys = {"gains": {"file": "data.npz", "signal": "s"}, "noise": "@n"}
    (tmp_path / "a.json").write_text(json.dumps(keys | {"state_probabilities": "equal"}))
    problem = load_problem(tmp_path / "a.json")
    assert_array_equal(problem.gains.diagonal(0, 1, 2), SIGNAL)
    assert_array_equal(problem.self_interference, STACK.diagonal(0, 1, 2))
    assert_array_equal(problem.noise, SIGNAL[0])


def test_a_bad_value_costs_only_its_sample(tmp_path):
    path = write(tmp_path, "data.npz", G=STACK, n=[-1, 1, 2, 3, 4])
    problems = load_problems(path, noise="@n")
    assert_array_equal(problems[2].noise, 2)
    with pytest.raises(InputError, match=r"data\[0\]: noise\[0\] is -1"):
        problems[0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"noise": "@nose"}, "--noise 'nose' names no array.*'s'"),
        ({"noise": "@odd"}, r"--noise names 'odd' \(3\), but 5 samples of 4 users need 5×4"),
        ({"noise": "@z"}, "complex"),
        ({"signal": "s", "self_interference": -1}, "self_interference is -1"),
        ({"noise": "@s", "state_probabilities": "equal"}, "differs between fading states"),
    ],
)
def test_a_variable_that_cannot_serve_is_named(tmp_path, keys, cause):
    path = write(tmp_path, "data.npz", G=STACK, s=SIGNAL, odd=np.ones(3), z=1j)
    with pytest.raises(InputError, match=cause):
        load_problems(path, **keys)
