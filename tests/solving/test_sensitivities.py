"""Each slope is held against the change of the optimum when that limit moves."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from support import run_cli

import ctmbench
from ctmbench import CustomCost, InputError, Problem

RNG = np.random.default_rng(3)
GAINS = RNG.exponential(size=(2, 3, 3)) + np.diag([8, 30, 15])
STATES = {"gains": GAINS, "state_probabilities": [0.3, 0.7]}
SHARED = [{"users": [0, 1], "limit": 0.8}, {"coefficients": [1, 0, 3], "limit": 1.5}]
RAYLEIGH = {"fading": "rayleigh", "outage": [0.05, 0.1, 0.7]}
# The limit that must bind, and the keys. The first few need no interior-point method.
FORMS = [
    ("max_power", {}),
    ("max_power", {"cost": "proportional-fair", "weights": [1, 0, 2]}),
    ("max_power", {"cost": "max-min-sinr", "self_interference": 1}),
    ("min_sinr", {"cost": "max", "min_sinr": [0, 12, 0]}),
    ("min_power", {"cost": "power", "min_sinr": 1, "min_power": [0, 0.2, 0]}),
    ("max_time", {"cost": "power", "max_time": [1e-3, 2e-3, None]}),
    ("min_rate", {"cost": "power", "min_rate": [1e5, 0, 5e4], "sinr_gap": 2}),
    ("power_budgets", {"cost": "max", "power_budgets": SHARED}),
    ("outage", RAYLEIGH),
    ("outage", RAYLEIGH | {"cost": "power", "min_sinr": 0.1, "self_interference": 1}),
    ("outage", {"fading": "nakagami:2", "outage": 0.05, "cost": "max"}),
    ("outage", {"fading": "lognormal:4", "outage": 0.1}),
    ("min_power", {"cost": "top:2", "min_power": [0, 0.9, 0]}),
    ("max_time", {"max_time": [None, 2.4e-4, None]}),
    ("min_rate", {"min_rate": [0, 3.5e5, 0], "error_probability": 1e-3}),
    ("max_time", {"cost": "energy", "circuit_power": 0.1, "max_time": [5e-4, None, None]}),
    ("time_budgets", {"time_budgets": [{"coefficients": [0, 1, 1], "limit": 5.3e-4}]}),
    ("power_budgets", {"cost": "product-sinr", "power_budgets": SHARED}),
    ("max_power", STATES | {"power_limit": "average", "max_power": 0.3}),
    ("min_sinr", STATES | {"min_sinr": [0, 14, 0], "expectation": "mean-of-cost", "cost": "max"}),
    ("power_budgets", STATES | {"power_budgets": SHARED}),
    ("max_power", STATES | {"state_probabilities": [0, 1], "power_limit": "average"}),
]


def moved(problem, key, place, factor):
    values = getattr(problem, key)
    if key.endswith("budgets"):
        values = list(values)
        values[place] = replace(values[place], limit=values[place].limit * factor)
    else:
        values = values * np.where(np.arange(problem.users) == place, factor, 1)
    solution = ctmbench.solve(problem.replace(**{key: values}), tolerance=1e-9)
    return np.log(solution.cost)


@pytest.mark.parametrize(
    ("binding", "keys"),
    FORMS,
    ids=lambda value: "+".join(value)[:40] if isinstance(value, dict) else value,
)
def test_they_are_the_slopes_of_the_best_cost(binding, keys):
    problem, step = Problem(**{"gains": GAINS[0]} | keys), 1e-3
    found = ctmbench.solve(problem, sensitivities=True).sensitivities
    assert abs(found[binding]).max() > 0.01
    assert found.keys() == {"max_power"} | (keys.keys() & {key for key, _ in FORMS})
    for key, slopes in found.items():
        for place, slope in enumerate(slopes):
            above, below = (moved(problem, key, place, np.exp(s)) for s in (step, -step))
            assert slope == pytest.approx((above - below) / (2 * step), rel=1e-3, abs=1e-5), key


def test_any_backend_and_a_cost_written_in_python_have_them():
    problem = Problem(GAINS[0], max_time=[None, 2.4e-4, None])
    own = ctmbench.solve(problem, sensitivities=True).sensitivities
    custom = problem.replace(cost=CustomCost(np.sum, np.ones_like))
    for each in (problem, custom):
        theirs = ctmbench.solve(each, "scipy-slsqp", sensitivities=True).sensitivities
        assert theirs["max_time"] == pytest.approx(own["max_time"], abs=1e-5)


def test_a_stack_has_them_where_it_is_optimal():
    gains, targets = np.array([*GAINS, GAINS[0], GAINS[0] * np.nan]), [[1], [2], [1e3], [1]]
    stack = ctmbench.solve_stack(gains, cost="power", min_sinr=targets, sensitivities=True)
    alone = ctmbench.solve(Problem(GAINS[1], cost="power", min_sinr=2), sensitivities=True)
    assert np.array_equal(stack.sensitivities["min_sinr"][1], alone.sensitivities["min_sinr"])
    assert stack[1].to_dict()["sensitivities"] == alone.to_dict()["sensitivities"]
    assert np.isnan(stack[2:].sensitivities["max_power"]).all() and stack[2].sensitivities is None
    assert ctmbench.solve_stack(gains).sensitivities is None
    with pytest.raises(InputError, match="convex"):
        ctmbench.solve_stack(gains, cost="sum-rate", sensitivities=True)
    with pytest.raises(InputError, match="need a proof"):
        ctmbench.solve_stack(gains, prove=False, sensitivities=True)


def test_the_command_prints_the_dearest_and_files_have_them_last(tmp_path):
    problem = Problem(
        GAINS[0],
        names=list("abc"),
        max_time=[None, 2.4e-4, None],
        power_budgets=[{"users": [0, 2], "limit": 0.5}] * 2,
    )
    ctmbench.save_problem(problem, tmp_path / "p.json")
    found = ctmbench.solve(problem, sensitivities=True).sensitivities
    line = ["solve", "p.json", "--sensitivities"]
    printed = run_cli(*line, "--out=r.csv", cwd=tmp_path).stdout
    assert f"longer deadline for user b lowers the cost by {-found['max_time'][1]:.3g}%" in printed
    rows = list(csv.DictReader((tmp_path / "r.csv").open()))
    assert list(rows[0])[-4:-2] == ["sensitivity_max_power", "sensitivity_max_time"]
    assert float(rows[1]["sensitivity_max_time"]) == found["max_time"][1]
    assert float(rows[2]["sensitivity_power_budgets_1"]) == found["power_budgets"][1]
    record = json.loads(run_cli(*line, "--json", "--out=r.npz", cwd=tmp_path).stdout)
    assert record["sensitivities"]["max_time"] == found["max_time"].tolist()
    assert np.array_equal(np.load(tmp_path / "r.npz")["sensitivity_max_time"], found["max_time"])
