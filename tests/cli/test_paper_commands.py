import json
import re
from dataclasses import asdict

import pytest
from support import CASES, run_cli

import ctmbench
from ctmbench.cli import experiment_options
from ctmbench.cli.generate import _file_name
from ctmbench.scenarios import suites
from ctmbench.scenarios.cellular import CellularNetwork
from ctmbench.scenarios.experiment import Experiment
from ctmbench.studies.cellular import cellular_study
from ctmbench.studies.ledger import Ledger

SMALL = ["--rings", 1, "--drops", 2, "--draws", 3, "--outage", "0.2,0.05", "--seed", 5]
SMALL += ["--edge-snr", -3, "--shadowing", 0]
EXPERIMENT = Experiment(CellularNetwork(21, edge_snr_db=-3, shadowing_db=0), 2, 3, [0.05, 0.2])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_reproduce_prints_exactly_what_the_same_seed_gives_here(tmp_path):
    result = run_cli("reproduce", *SMALL, "--seeds", 2, "--json", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    study = cellular_study(EXPERIMENT, 5, Ledger())
    robust = [
        {"mean_seconds": scheme.times.mean(), "mean_outages": scheme.outages.mean()}
        for scheme in study.robust
    ]
    assert json.loads(result.stdout) == {
        "reduction": 1 - study.optimal.times.mean() / study.full_power.times.mean(),
        "schemes": {
            "full-power": {"mean_seconds": study.full_power.times.mean()},
            "optimal": {"mean_seconds": study.optimal.times.mean()},
            "robust:0.05": robust[0],
            "robust:0.2": robust[1],
        },
    }
    assert {"index.html", "summary.json"} <= set(contents(tmp_path / "reproduction"))


def test_generate_writes_the_problems_that_reproduce_solves(tmp_path):
    assert run_cli("generate", *SMALL, "--out", tmp_path).returncode == 0
    read = {path.stem: ctmbench.load_problem(path).digest() for path in tmp_path.iterdir()}
    assert read == {problem.name: problem.digest() for problem in EXPERIMENT.problems(5)}

    again = run_cli("generate", "quick", "--limit", 1, "--out", tmp_path)
    assert "from before this run: 10" in again.stderr
    assert (
        ctmbench.load_problem(tmp_path / "known-0.json").digest() == next(suites.quick()).digest()
    )


def test_a_suites_names_stay_in_the_folder_and_apart():
    assert _file_name("../up/../x", set()) == "up-..-x.json"
    assert _file_name("..", set()) == "problem.json"
    assert _file_name("A", {"a.json", "a-2.json"}) == "A-3.json"


def test_region_takes_a_matrix_and_options(tmp_path):
    (tmp_path / "gains.csv").write_text("0.42,0.89\n0.63,0.15\n")
    result = run_cli("region", "gains.csv", "--max-time", "50ms", "--points", 9, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    files = contents(tmp_path / "region")
    assert set(files) == {"regions.png", "regions.pdf", "regions.csv"}
    first_point = files["regions.csv"].decode().splitlines()[1].split(",")
    assert float(first_point[1]) == pytest.approx(0.05, rel=1e-3)

    assert run_cli("region", "gains.csv", "--out", "gains.csv", cwd=tmp_path).returncode == 2
    assert (tmp_path / "gains.csv").read_text().startswith("0.42")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["reproduce", "--shadowing", -1], "--shadowing is -1"),
        (["reproduce", "--backend", "nativ"], "did you mean 'native'"),
        (["reproduce", "--out", CASES / "one-user.json"], "name a folder"),
        (["generate", "--outage", "0.1,1"], "--outage[1] is 1"),
        (["generate", "--rings", 1, "--users", 9], "give one"),
        (["generate", "--draws", 10**12], "memory"),
        (["generate", "hard", "--drops", 1], "fixed settings"),
        (["generate", "quik"], "did you mean 'quick'"),
        (["region", CASES / "one-user.json"], "exactly 2 users"),
    ],
)
def test_bad_input_gets_one_line(arguments, words, tmp_path):
    result = run_cli(*arguments, cwd=tmp_path)
    assert result.returncode == 2
    assert words in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr


def test_the_help_quotes_the_real_defaults():
    quoted = {
        key: re.search(r"Default: (.*)\.$", description)[1]
        for key, (_, _, description) in experiment_options._OPTIONS.items()
    }
    outages, rings = [quoted.pop("outages")], int(quoted.pop("rings"))
    settings = {key: json.loads(text) for key, text in quoted.items()} | {"outages": outages}
    assert set(asdict(CellularNetwork())) <= set(settings)
    assert experiment_options.build_experiment(settings) == Experiment()
    assert experiment_options.build_experiment({"rings": rings}) == Experiment()
