import csv
import json

import numpy as np
import pytest
from runner.harness import Site, backends, rows, stored
from runner.rogues import HOSTILE
from support import CASES, EXPECTED

from ctmbench import backend_names

CONTRACT = {
    "problem", "backend", "users", "status", "solver_status", "cost", "gap", "violation",
    "setup_seconds", "solve_seconds",
}  # fmt: skip


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_files_give_rows_a_record_and_a_spreadsheet(site):
    names = ["two-user-max", "si-units", "cellular-deadline-infeasible"]
    found = site.compare(*(CASES / f"{name}.json" for name in names), "--backend=native")
    assert all(row.keys() >= CONTRACT for row in found)
    assert [row["problem"] for row in found] == names
    assert [row["status"] for row in found] == ["optimal", "optimal", "infeasible"]
    for row in found[:2]:
        assert row["cost"] == pytest.approx(EXPECTED[row["problem"]]["cost"], rel=1e-6)
    (folder,) = (site.path / "runs").iterdir()
    assert stored(folder) == found
    with (folder / "results.csv").open(encoding="utf-8-sig") as file:
        assert [row["cost"] for row in csv.DictReader(file)] == [
            str(r["cost"] or "") for r in found
        ]
    record = json.loads((folder / "run.json").read_text())
    (command,) = record["commands"]
    assert (record["format"], command["seed"], command["finished"]) == (1, 0, True)
    assert command["backends"][0]["versions"]["numpy"] == np.__version__
    assert command["machine"]["cpu"]
    assert command["machine"]["vector_build"]


def test_the_bare_command_runs_the_default_backends_on_57_users(tmp_path):
    done = Site(tmp_path, with_rogues=False).run("compare", "--limit=1", "--no-report")
    assert done.returncode == 0, done.stderr
    (folder,) = (tmp_path / "runs").iterdir()
    found = {row["backend"]: row for row in stored(folder)}
    assert {"native", "cvxpy-clarabel", "pyomo-ipopt", "scipy-trust-constr"} <= found.keys()
    assert (found["native"]["users"], found["native"]["status"]) == (57, "optimal")
    table, _, rest = done.stdout.partition("Not run")
    for name in backend_names():
        assert name in (table if name in found else rest)
    assert rest.count("\n") == 1
    assert max(map(len, table.splitlines())) <= 80


def test_one_backend_runs_under_several_options(site):
    names = ["honest", "honest:scale=0.5", "honest:scale=2", "honest", "shy", "unlicensed"]
    done = site.run("compare", "endless", "--limit=1", "--json", "--no-report", *backends(*names))
    assert [(row["backend"], row["status"]) for row in rows(done.stdout)] == [
        ("honest", "optimal"),
        ("honest:scale=0.5", "suboptimal"),
        ("honest:scale=2", "violated"),
        ("shy", "optimal"),
    ]
    assert "--backend names honest 2 times" in done.stderr
    assert "unlicensed: get a licence from the vendor" in done.stderr


def test_a_suite_may_give_pairs_and_repeat_names(site):
    found = site.compare("pairs", "pairs", "--limit=6", "--backend=honest", "--time-limit=2500ms")
    assert found[0]["time_limit"] == 2.5
    names = ["twin", "twin (2)", "twin (2) (2)", HOSTILE, "p0", "twin (3)"]
    assert [row["problem"] for row in found] == names


def test_a_fault_in_a_suite_or_a_stack_costs_only_its_own_problems(site):
    stack = np.tile(np.eye(2), (3, 1, 1))
    stack[1, 0, 0] = 0
    np.save(site.path / "stack.npy", stack)
    done = site.run("compare", "faulty", "stack.npy", "--backend=honest", "--json", "--no-report")
    assert [row["position"] for row in rows(done.stdout)] == [1, 3, 5, 7]
    assert done.returncode == 2
    for cause in ("'no problem'", "the data ran out", "is 0"):
        assert cause in done.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--backend=nativ"], "did you mean 'native'"),
        (["--backend=honest"], "rogues and twin each register a backend named 'honest'"),
        (["--backend=unlicensed"], "get a licence"),
        (["missing.json"], "missing.json"),
        (["--out=site/rogues.py"], "is a file"),
    ],
)
def test_bad_input_is_one_line_and_leaves_no_run(site, arguments, cause):
    site.register("twin", {"honest": "rogues:Honest"})
    done = site.run("compare", "endless", "--json", *arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr
    assert not (site.path / "runs").exists()
