import json
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from support import CASES, case

from ctmbench import InputError, Problem, load_problem, load_problems, save_problem
from ctmbench.files.keys import with_keys
from ctmbench.model.problem import KEYS

# Files of format 1 as they were first released. Every later release must open them as they are.
FORMAT_1 = Path(__file__).parent / "format-1"


def test_the_format_1_files_hold_every_key():
    documents = [json.loads(path.read_bytes()) for path in FORMAT_1.glob("*.json")]
    documents.append(tomllib.loads((FORMAT_1 / "states.toml").read_text()))
    assert set().union(*documents) == set(KEYS)


def test_format_1_with_energy_and_short_packets():
    problem = load_problem(FORMAT_1 / "energy.json")
    assert_allclose(problem.sinr_gap, [10, 1])
    assert_allclose(problem.min_rate, [2e4, 5e4])
    assert (problem.error_probability.tolist(), problem.dispersion) == ([1e-5, 0.5], "gaussian")
    assert_allclose([problem.circuit_power, problem.amplifier_efficiency], [[0.05] * 2, [0.35] * 2])
    assert (problem.max_power.tolist(), problem.power_budgets[0].limit) == ([2, 2], 2)


def test_format_1_with_targets():
    problem = load_problem(FORMAT_1 / "targets.json")
    assert problem.self_interference.tolist() == [0.5, 0]
    assert_allclose(problem.min_sinr, [10, 0])
    assert_allclose(problem.min_power, 1e-3)
    assert problem.power_budgets[0].to_dict() == {"coefficients": [2, 0.5], "limit": 1}


def test_format_1_with_fading():
    problem = load_problem(FORMAT_1 / "fading.json")
    assert (problem.name, problem.names) == ("three cells", ("north", "Süd", "east"))
    assert problem.gains[1].tolist() == [1e-11, 3e-9, 5e-11]
    assert_allclose(problem.noise, 1e-12)
    assert_allclose(problem.max_power, [1, 0.5, 0.25])
    assert_allclose(problem.packet_bits / problem.bandwidth, [2e-5, 4e-5, 8e-5])
    assert (problem.cost, problem.weights.tolist()) == ("top:2", [1, 2, 0.5])
    assert_allclose(problem.max_time, [0.01, math.inf, 8e-4])
    assert [budget.to_dict() for budget in problem.time_budgets + problem.power_budgets] == [
        {"coefficients": [1, 1, 0], "limit": 0.005, "cost": "norm:2"},
        {"users": [0, 2], "limit": 1},
    ]
    assert problem.fading == problem.cross_fading == "lognormal:4"
    assert (problem.outage.tolist(), problem.fading_correlation) == ([0.05, 0.1, 0.2], 0.5)


def test_format_1_with_states_in_a_matrix_file_beside_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = load_problem(FORMAT_1 / "states.toml")
    assert_allclose(problem.gains, [[[1e-8, 1e-12], [1e-11, 1e-9]], [[1e-7, 1e-13], [1e-10, 1e-8]]])
    assert problem.state_probabilities.tolist() == [0.25, 0.75]
    assert (problem.power_limit, problem.expectation) == ("average", "mean-of-cost")
    assert problem.max_time.tolist() == [math.inf, 0.5]
    assert problem.power_budgets[0].limit == 1.5


def test_the_reference_cases_load():
    for path in CASES.glob("*.json"):
        assert load_problem(path).digest() == case(path.stem).digest()


@st.composite
def problems(draw):
    users, states = draw(st.integers(1, 4)), draw(st.integers(0, 4))
    positive = st.floats(1e-15, 1e15)

    def per_user(values):
        return st.one_of(values, st.lists(values, min_size=users, max_size=users))

    shape = (states, users, users) if states else (users, users)
    gains = draw(arrays(float, shape, elements=st.floats(0, 1e15))) + draw(positive) * np.eye(users)
    costs = st.sampled_from(["sum", "max", f"top:{users}"]) | st.floats(1, 50).map("norm:{}".format)
    time_budget = {
        "coefficients": per_user(st.just(0.0) | st.floats(1e-50, 9)),
        "limit": positive,
        "cost": costs,
    }
    members = st.lists(st.integers(0, users - 1), min_size=1, unique=True)
    optional = {
        **dict.fromkeys(["noise", "max_power", "packet_bits", "bandwidth"], per_user(positive)),
        "name": st.text(),
        "names": st.lists(st.text(), min_size=users, max_size=users, unique=True),
        "cost": costs,
        "weights": per_user(st.just(0.0) | st.floats(1e-50, 9)),
        "max_time": per_user(positive | st.none()),
        "time_budgets": st.lists(st.fixed_dictionaries(time_budget), max_size=2),
        "power_budgets": st.lists(st.fixed_dictionaries({"users": members, "limit": positive})),
    }
    keys = draw(st.fixed_dictionaries({}, optional=optional))
    if states:
        odds = draw(arrays(float, states, elements=st.floats(0.01, 1)))
        keys["state_probabilities"] = odds / odds.sum()
        keys["power_limit"] = draw(st.sampled_from(["average", "short-term"]))
        keys["expectation"] = draw(st.sampled_from(["cost-of-mean", "mean-of-cost"]))
    elif draw(st.booleans()):
        laws = [
            {"fading": "rayleigh", "cross_fading": f"nakagami:{draw(st.floats(0.5, 9))}"},
            {"fading": "lognormal:6", "fading_correlation": draw(st.floats(0, 0.9))},
        ]
        keys |= draw(st.sampled_from(laws)) | {"outage": draw(per_user(st.floats(1e-6, 0.9)))}
    return Problem(gains, **keys)


def exact(value):
    if isinstance(value, tuple):
        return [exact(entry) for entry in value]
    if hasattr(value, "limit"):
        return {key: exact(field) for key, field in vars(value).items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(problems())
def test_writing_and_reading_a_problem_loses_nothing(tmp_path_factory, problem):
    for suffix in ("json", "toml"):
        path = tmp_path_factory.getbasetemp() / f"round-trip.{suffix}"
        save_problem(problem, path)
        again = load_problem(path)
        for key, value in vars(problem).items():
            assert exact(getattr(again, key)) == exact(value), key


def written(folder, text, name="net.json", encoding="utf-8"):
    (folder / name).write_text(text, encoding)
    return folder / name


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_keys_take_any_case_and_files_any_unicode_encoding(tmp_path, encoding):
    text = '{"Gains": [[2]], "MAX-POWER": "20 dBm", "Cost": "Max"}'
    problem = load_problem(written(tmp_path, text, encoding=encoding))
    assert (problem.name, problem.max_power[0], problem.cost) == ("net", pytest.approx(0.1), "max")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"gains": [[1]], "nosie": 1}', "unknown key 'nosie'; did you mean 'noise'"),
        ('{"gains": [[1]], "noise": 1, "noise": 2}', "'noise' appears twice"),
        ('{"format": 2, "gains": [[1]], "antennas": 4}', "format is 2.*newer ctmbench"),
        ('{"noise": 1}', "lacks the key 'gains'"),
        ('{"gains": [[1, 2], [3]]}', r"gains\[1\] has 1 entries"),
        ('{"gains": [[1, null], [3, 4]]}', r"gains\[0\]\[1\] is None"),
        ('{"gains": [[1, true], [3, 4]]}', r"gains\[0\]\[1\] is True"),
        ('{"gains": "lost.npy"}', "lost.npy: there is no such file"),
        ('{"gains": "net.json"}', "must name a matrix file"),
        ('{"gains": {"file": "a.npy", "db": "yes"}}', "db is 'yes'; it must be true or false"),
        ('{"gains": [[1]],\n "noise": }', "not valid JSON.*line 2"),
        ("7", "one table of keys"),
    ],
)
def test_a_bad_problem_file_is_named_with_its_fault(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"net.json: .*{cause}"):
        load_problem(written(tmp_path, text))


def test_listed_gains_with_three_axes_are_a_stack_even_if_a_cube(tmp_path):
    stack = [[[1, 2], [3, 4]], [[5, 6], [7, 8]]]
    problems = load_problems(written(tmp_path, json.dumps({"gains": stack})))
    assert [problem.gains.tolist() for problem in problems] == stack


def test_a_listed_sample_with_a_hole_does_not_lose_the_others(tmp_path):
    problems = load_problems(written(tmp_path, '{"gains": [[[1, null], [3]], [[5, 6], [7, 8]]]}'))
    assert problems[1].gains.tolist() == [[5, 6], [7, 8]]
    with pytest.raises(InputError, match=r"net\[0\]"):
        problems[0]


def test_given_keys_override_the_files():
    problem = load_problem(FORMAT_1 / "fading.json", noise="1pW", cost="max", fading=None)
    assert (problem.cost, problem.fading, problem.outage) == ("max", None, None)
    with pytest.raises(InputError, match="did you mean 'noise'"):
        load_problem(FORMAT_1 / "fading.json", noize=1)


def test_total_power_is_a_budget_and_the_default_cap(tmp_path):
    bare = load_problem(written(tmp_path, "[[2, 1], [1, 2]]"), total_power="5W")
    assert bare.max_power.tolist() == [5, 5]
    assert [budget.to_dict() for budget in bare.power_budgets] == [{"users": [0, 1], "limit": 5}]
    assert [budget.limit for budget in with_keys(bare, {"total_power": 7}).power_budgets] == [7]
    capped = load_problem(FORMAT_1 / "fading.json", total_power=5)
    assert_allclose(capped.max_power, [1, 0.5, 0.25])
    assert [budget.users for budget in capped.power_budgets] == [(0, 2), (0, 1, 2)]
