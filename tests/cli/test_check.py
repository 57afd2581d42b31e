import json

import numpy as np
import pytest
from files.program import run_here
from files.writers import GAINS, write
from support import CASES


@pytest.mark.parametrize(
    ("case", "out"), [("rayleigh-q05", "out.csv"), ("states-average-mean-of-cost", "out.mat")]
)
def test_what_solve_writes_is_optimal(tmp_path, case, out):
    solved = run_here("solve", CASES / f"{case}.json", "--out", tmp_path / out, "--json")
    checked = run_here("check", CASES / f"{case}.json", "--powers", tmp_path / out, "--json")
    assert checked.returncode == 0, checked.stderr
    for field in ("problem", "status", "powers", "sinr", "times", "rates", "cost"):
        assert json.loads(checked.stdout)[field] == json.loads(solved.stdout)[field]


@pytest.mark.parametrize("powers", [[0, 0, 0, 0], [1, 0, 1, 1]])
def test_powers_of_zero_are_infinitely_slow(tmp_path, powers):
    files = write(tmp_path, "v5.mat", G=GAINS), "--powers", write(tmp_path, "data.npy", p=powers)
    run = run_here("check", *files, "--json")
    record = json.loads(run.stdout, parse_constant=pytest.fail)
    assert (run.returncode, record["status"]) == (1, "suboptimal")
    assert (record["cost"], record["times"][1], record["rates"][1]) == (None, None, 0)
    assert "infinite" in run_here("check", *files).stdout
    assert f"user {powers.index(0)} " in record["message"]
    assert "has no power, so never finishes" in record["message"]


def test_powers_that_are_not_numbers_are_violated(tmp_path):
    powers = write(tmp_path, "data.npy", p=[1, np.nan, -1, 1])
    run = run_here("check", write(tmp_path, "v5.mat", G=GAINS), "--powers", powers)
    assert run.returncode == 1
    assert "v5: violated" in run.stdout


def test_powers_of_another_network_get_one_line(tmp_path):
    powers = write(tmp_path, "data.npy", p=np.ones(3))
    run = run_here("check", write(tmp_path, "v5.mat", G=GAINS), "--powers", powers)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert "the problem has 4 users" in run.stderr
