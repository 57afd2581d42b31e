"""Budgets whose coefficients differ between samples."""

import json
from pathlib import Path

import numpy as np
import pytest
from files.program import run_here
from numpy.testing import assert_allclose

import ctmbench

PATH = Path(__file__).parent / "inputs" / "kinds" / "budgets-per-sample.npz"
ARRAYS = dict(np.load(PATH))
SINRS = [4.12230285, 3.04207715, 3.14975718, 4.68797767]  # By Perron roots.
COST = "max-min-sinr"


def budgets(*coefficients):
    return [{"coefficients": each, "limit": 1} for each in coefficients]


def test_from_python_a_bad_row_costs_only_its_sample():
    second = ARRAYS["ap2"].copy()
    second[1, 0] = -1
    keys = {"cost": COST, "power_budgets": budgets(ARRAYS["ap1"].tolist(), second)}
    best = ctmbench.solve_stack(ARRAYS["gains"], **keys)
    assert_allclose(best.utility, [SINRS[0], np.nan, *SINRS[2:]], 2e-6)
    assert "power_budgets[1].coefficients[0] is -1" in best[1].message
    checked = ctmbench.check_stack(ARRAYS["gains"], best.powers, **keys)
    assert checked.status.tolist() == ["optimal", "error", "optimal", "optimal"]
    with pytest.raises(ctmbench.InputError, match=r"2 rows.*for 4 samples"):
        ctmbench.solve_stack(ARRAYS["gains"], power_budgets=budgets(second[:2]))


def test_from_a_file(tmp_path):
    keys = ["--cost", COST, "--power-budgets", json.dumps(budgets("@ap1", "@ap2")), "--json"]
    keys += ["--total-power", 100, "--max-power", 1]
    solved = run_here("solve", PATH, *keys, "--out", tmp_path / "p.npy")
    checked = run_here("check", PATH, *keys, "--powers", tmp_path / "p.npy")
    for done in (solved, checked):
        assert done.returncode == 0, done.stderr
        assert_allclose([json.loads(x)["utility"] for x in done.stdout.splitlines()], SINRS, 2e-6)
    problem = ctmbench.load_problems(PATH, power_budgets=budgets("@ap1"))[2]
    assert_allclose(problem.power_budgets[0].coefficients, ARRAYS["ap1"][2])


def test_parts_of_one_sample():
    named = ctmbench.load_problems(PATH, power_budgets=budgets("@ap1"))
    assert named.batch(slice(2, 3)).problem(0).digest() == named[2].digest()
