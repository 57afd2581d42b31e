"""Holds what each release offers. Its own commands made everything in the folder of its name."""

import importlib
import json
import runpy
import shutil
from functools import cache
from pathlib import Path

import pytest
from release import surface
from runner.harness import Site, backends, rows, stored

import ctmbench

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/surface.json"))
PARTS = ("flags", "fields", "entry_points")
PROBLEMS = {
    f"{release}/{name}": figures
    for release in RELEASES
    for name, figures in json.loads((HERE / release / "problems.json").read_text()).items()
}
each_release = pytest.mark.parametrize("release", RELEASES)
todays_fields = cache(surface.fields)


def recorded(release):
    return json.loads((HERE / release / "surface.json").read_text())


@each_release
def test_every_name_takes_the_arguments_that_it_took(release):
    names = surface.names()
    earlier = {name: value for name, value in recorded(release).items() if name not in PARTS}
    assert earlier.keys() - names.keys() == set()
    for name, released in earlier.items():
        positional = [each for each in released if each[1]]
        assert names[name][: len(positional)] == positional, name
        defaults = {each[0]: each[2] for each in names[name]}
        for argument, _, default in released:
            assert defaults.pop(argument) == default, (name, argument)
        assert "required" not in defaults.values(), name


@each_release
def test_every_flag_remains(release):
    flags = surface.flags()
    for command, released in recorded(release)["flags"].items():
        assert set(released) <= set(flags[command]), command


@each_release
def test_every_output_field_remains(release):
    fields, earlier = todays_fields(), recorded(release)["fields"]
    for output, released in earlier.items():
        assert set(released) <= set(fields[output]), output
    for table in earlier.keys() & {"solve --out", "scorecard --out", "results.csv"}:
        assert fields[table][: len(earlier[table])] == earlier[table]


@each_release
def test_every_backend_and_suite_remains(release):
    assert set(recorded(release)["entry_points"]) <= set(surface.entry_points())


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_problem_file_keeps_its_digest_and_its_optimum(name, tmp_path):
    problem = ctmbench.load_problem(HERE / name)
    assert problem.digest() == PROBLEMS[name]["digest"]
    solution = ctmbench.solve(problem)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(PROBLEMS[name]["cost"], rel=1e-6)
    ctmbench.save_problem(problem, saved := tmp_path / Path(name).name)
    assert ctmbench.load_problem(saved).to_dict() == problem.to_dict()


@each_release
def test_the_run_folder_opens_reports_and_resumes_without_losing_a_result(release, tmp_path):
    site, folder = Site(tmp_path, with_rogues=False), tmp_path / "run"
    shutil.copytree(HERE / release / "run", folder)
    released = stored(folder)
    assert site.run("report", "run").returncode == 0
    assert "scipy-slsqp" in (folder / "report.html").read_text()
    again = site.compare("quick", "--limit=3", *backends("native", "scipy-slsqp"), "--out=run")
    assert [row["status"] for row in again] == ["optimal"] * 6
    assert {row["digest"] for row in released} < {row["digest"] for row in again}
    kept = [row for path in folder.glob("*.jsonl") for row in rows(path.read_text())]
    for row in released:
        assert any(row.items() <= each.items() for each in kept)


@each_release
def test_the_plugin_that_it_wrote_still_conforms(release, tmp_path):
    site = Site(tmp_path, with_rogues=False)
    shutil.copytree(HERE / release / "old-solver" / "src", site.packages, dirs_exist_ok=True)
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
def test_the_first_plugin_is_handed_no_later_feature(feature, keys, supports, monkeypatch):
    monkeypatch.syspath_prepend(HERE / "23ccc0f" / "old-solver" / "src")
    backend = importlib.import_module("old_solver_ctmbench").OldSolverBackend()
    if supports is not None:
        backend.supports = supports
    solution = ctmbench.solve(ctmbench.Problem([[9, 1], [2, 8]], **keys), backend)
    assert solution.status == "unsupported"
    assert feature in solution.message


@each_release
@pytest.mark.parametrize(
    "keys",
    [
        {"sinr_gap": 2},
        {"min_rate": 1},
        {"error_probability": 1e-3},
        {"dispersion": "gaussian", "error_probability": 1e-3},
        {"circuit_power": 1},
        {"amplifier_efficiency": 0.5},
        {"cost": "energy", "min_power": 0.1},
        {"cost": "energy-efficiency", "min_power": 0.1},
        {"on_off": True, "cost": "sum-rate"},
    ],
    ids=str,
)
def test_a_released_plugin_is_handed_no_key_or_cost_that_came_later(release, keys):
    source = HERE / release / "old-solver" / "src" / "old_solver_ctmbench" / "__init__.py"
    backend = runpy.run_path(str(source))["OldSolverBackend"]()
    backend.supports = {"min_power", "sum-rate"}
    solution = ctmbench.solve(ctmbench.Problem([[9, 1], [2, 8]], **keys), backend)
    assert solution.status == "unsupported"
    key, value = next(iter(keys.items()))
    assert (value if key == "cost" else key) in solution.message
