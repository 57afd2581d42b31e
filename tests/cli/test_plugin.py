import shutil
import subprocess
import sys

import pytest
from runner.harness import Site, backends, stored
from support import CASES, ROOT

from ctmbench import InputError, check, solve
from ctmbench.backends.discovery import create_backend
from ctmbench.model.features import OPT_IN
from ctmbench.model.keys import TABLE
from ctmbench.runner.plugin_kit.conformance import _ALLOWANCE, _problems, conformance
from ctmbench.runner.plugin_kit.scaffold import write_plugin
from ctmbench.runner.settings import Entry


def pip_install(site, package):
    offline = ["--no-build-isolation", "--no-deps", "--no-index", "--disable-pip-version-check"]
    command = [sys.executable, "-m", "pip", "install", "--target", site.packages, *offline, package]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_example_plugin_installs_and_appears_everywhere(tmp_path):
    site = Site(tmp_path, with_rogues=False)
    pip_install(site, shutil.copytree(ROOT / "examples" / "fixed-point", tmp_path / "source"))
    assert "fixed-point" in site.run("backends").stdout
    sources = ["ad-hoc", CASES / "cellular-max.json", CASES / "two-user-sum.json"]
    done = site.run("compare", *sources, *backends("fixed-point", "native"), "--out=run")
    assert done.returncode == 0, done.stderr
    statuses = [
        row["status"] for row in stored(tmp_path / "run") if row["backend"] == "fixed-point"
    ]
    assert statuses == ["optimal"] * 21 + ["unsupported"]
    assert "fixed-point" in done.stdout
    assert '<th scope="row">fixed-point</th>' in (tmp_path / "run" / "report.html").read_text()
    assert site.run("plugin", "test", "fixed-point").returncode == 0


def test_a_new_plugin_installs_and_passes_its_own_tests(tmp_path):
    site = Site(tmp_path, with_rogues=False)
    assert "pip install -e ./my-solver" in site.run("plugin", "new", "my-solver").stdout
    pip_install(site, tmp_path / "my-solver")
    with site.start("my-solver", "-q", module="pytest", stdout=subprocess.PIPE) as tests:
        output = tests.communicate()[0]
    assert tests.returncode == 0, output
    (found,) = site.compare("quick", "--limit=1", "--backend=my-solver", "--trace")
    assert found["status"] == "optimal"
    assert len(found["trace"]) > 2


@pytest.mark.parametrize("name", ["", "../x", "a b", "3d", 'a"b', "native", "x" * 60, "taken"])
def test_a_bad_name_or_a_used_folder_writes_nothing(tmp_path, name):
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "notes").touch()
    with pytest.raises(InputError):
        write_plugin(name, tmp_path / "taken" if name == "taken" else tmp_path / "new")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["notes", "taken"]


def test_the_kit_fails_a_backend_that_claims_too_much(tmp_path):
    done = Site(tmp_path).run("plugin", "test", "honest")
    assert done.returncode == 1
    lines = {line[9:36].strip(): line for line in done.stdout.splitlines()}
    assert lines["sum, one user"].startswith("pass")
    for name in ("sum", "sum, a power budget", "infeasible deadlines"):
        assert lines[name].startswith("FAIL")
        assert "it claimed 'optimal'" in lines[name]


def test_the_kit_checks_each_feature_that_a_backend_claims(tmp_path):
    done = Site(tmp_path).run("plugin", "test", "forgetful")
    failed = [line for line in done.stdout.splitlines() if line.startswith("FAIL")]
    assert any("sum, min_sinr" in line for line in failed)
    assert any("product-sinr, weights" in line for line in failed)
    assert all("min_sinr" in line or "product-sinr" in line for line in failed)
    assert "does not support min_power" in done.stdout


def without(problem, feature):
    if feature == "coefficients":
        (budget,) = problem.power_budgets
        return problem.replace(power_budgets=[{"users": budget.users, "limit": budget.limit}])
    if feature == problem.cost:
        return problem.replace(cost="sum", on_off=False)
    return problem.replace(**{feature: TABLE[feature].default})


@pytest.fixture(scope="module")
def problems():
    return list(_problems())


def test_no_feature_of_the_kits_problems_can_be_ignored(problems):
    seen = set()
    for problem in problems:
        solution = solve(problem)
        assert solution.status == ("infeasible" if "infeasible" in problem.name else "optimal")
        for feature in problem.features & OPT_IN if solution.status == "optimal" else ():
            judged = check(problem, solve(without(problem, feature)).powers)
            assert max(judged.gap, judged.violation) > 10 * _ALLOWANCE, (problem.name, feature)
            seen.add(feature)
    assert seen == OPT_IN


# tests/plugins runs every backend on the cases, so a few will do here.
@pytest.mark.parametrize(
    "name",
    [
        "native",
        "cvxpy-clarabel",
        "perron",
        "wmmse",
        "newton",
        "nlopt",
        "uno",
        "cvxpy:solver=IPOPT",
        "pyomo:solver=pounce",
    ],
)
def test_our_own_backends_pass_the_kit(name, problems, monkeypatch):
    monkeypatch.setattr("ctmbench.runner.plugin_kit.conformance._problems", lambda: problems)
    entry = Entry.parse(name)
    if reason := create_backend(entry.backend, options=entry.options).unavailable():
        pytest.skip(reason)
    checks = list(conformance(entry, time_limit=60))
    assert [check for check in checks if check.outcome == "FAIL"] == []
    assert sum(check.outcome == "pass" for check in checks) > 5
