"""Holds what the release 23ccc0f offers. Its own commands made everything in that folder."""

import importlib
import json
import shutil
from pathlib import Path

import pytest
from release import surface
from runner.harness import Site, backends, rows, stored

import ctmbench

RELEASE = Path(__file__).parent / "23ccc0f"
NAMES = json.loads((RELEASE / "surface.json").read_text())
FLAGS, FIELDS, ENTRY_POINTS = (NAMES.pop(part) for part in ("flags", "fields", "entry_points"))
PROBLEMS = json.loads((RELEASE / "problems.json").read_text())


def test_every_name_takes_the_arguments_that_it_took():
    names = surface.names()
    assert NAMES.keys() - names.keys() == set()
    for name, released in NAMES.items():
        positional = [each for each in released if each[1]]
        assert names[name][: len(positional)] == positional, name
        defaults = {each[0]: each[2] for each in names[name]}
        for argument, _, default in released:
            assert defaults.pop(argument) == default, (name, argument)
        assert "required" not in defaults.values(), name


def test_every_flag_remains():
    flags = surface.flags()
    for command, released in FLAGS.items():
        assert set(released) <= set(flags[command]), command


def test_every_output_field_remains():
    fields = surface.fields()
    for output, released in FIELDS.items():
        assert set(released) <= set(fields[output]), output
    for table in ("solve --out", "results.csv"):
        assert fields[table][: len(FIELDS[table])] == FIELDS[table]


def test_every_backend_and_suite_remains():
    assert set(ENTRY_POINTS) <= set(surface.entry_points())


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_problem_file_keeps_its_digest_and_its_optimum(name, tmp_path):
    problem = ctmbench.load_problem(RELEASE / name)
    assert problem.digest() == PROBLEMS[name]["digest"]
    solution = ctmbench.solve(problem)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(PROBLEMS[name]["cost"], rel=1e-6)
    ctmbench.save_problem(problem, tmp_path / name)
    assert ctmbench.load_problem(tmp_path / name).to_dict() == problem.to_dict()


def test_the_run_folder_opens_reports_and_resumes_without_losing_a_result(tmp_path):
    site, folder = Site(tmp_path, with_rogues=False), tmp_path / "run"
    shutil.copytree(RELEASE / "run", folder)
    released = stored(folder)
    assert site.run("report", "run").returncode == 0
    assert "scipy-slsqp" in (folder / "report.html").read_text()
    again = site.compare("quick", "--limit=3", *backends("native", "scipy-slsqp"), "--out=run")
    assert [row["status"] for row in again] == ["optimal"] * 6
    assert {row["digest"] for row in released} < {row["digest"] for row in again}
    kept = [row for path in folder.glob("*.jsonl") for row in rows(path.read_text())]
    for row in released:
        assert any(row.items() <= each.items() for each in kept)


def test_the_plugin_that_it_wrote_still_conforms(tmp_path):
    site = Site(tmp_path, with_rogues=False)
    shutil.copytree(RELEASE / "old-solver" / "src", site.packages, dirs_exist_ok=True)
    site.register("old", {"old-solver": "old_solver_ctmbench:OldSolverBackend"})
    done = site.run("plugin", "test", "old-solver")
    assert done.returncode == 0, done.stdout + done.stderr
    found = site.compare("quick", "--limit=2", "--backend=old-solver")
    assert [row["status"] for row in found] == ["optimal", "optimal"]


@pytest.mark.parametrize("supports", [None, ["self_interference"], lambda problem: True])
@pytest.mark.parametrize(
    ("feature", "keys"),
    [
        ("self_interference", {"self_interference": 1}),
        ("min_sinr", {"min_sinr": 1}),
        ("min_power", {"min_power": 0.1}),
        ("coefficients", {"power_budgets": [{"coefficients": [1, 2], "limit": 1}]}),
        ("max-min-sinr", {"cost": "max-min-sinr"}),
    ],
)
def test_its_plugin_is_handed_no_later_feature(feature, keys, supports, monkeypatch):
    monkeypatch.syspath_prepend(RELEASE / "old-solver" / "src")
    backend = importlib.import_module("old_solver_ctmbench").OldSolverBackend()
    if supports is not None:
        backend.supports = supports
    solution = ctmbench.solve(ctmbench.Problem([[9, 1], [2, 8]], **keys), backend)
    assert solution.status == "unsupported"
    assert feature in solution.message
