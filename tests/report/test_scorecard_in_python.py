"""`ctmbench.scorecard`, and the columns that it shares with `check`."""

import csv
import json
import re

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import ctmbench
from ctmbench import InputError
from ctmbench.cli.app import app

GAINS = 100 * np.random.default_rng(0).exponential(size=(12, 3, 3)) * np.where(np.eye(3), 1, 0.1)
FIRST = np.array([1.0, 0, 0])


def column(card, heading):
    heads, *rows = (re.split(r"  +", line) for line in repr(card).splitlines()[2:5])
    return [row[heads.index(heading)] for row in rows]


@pytest.mark.parametrize("proves", [True, False])
def test_its_results_are_the_lines_of_the_command(tmp_path, proves):
    np.save(tmp_path / "problem.npy", GAINS)
    np.save(tmp_path / "mine.npy", np.tile(FIRST, (12, 1)))
    words = ["--cost=sum-rate", f"--powers={tmp_path / 'mine.npy'}", "--against=greedy", "--json"]
    words += ["--no-proof"] * (not proves)
    done = CliRunner().invoke(app, ["check", str(tmp_path / "problem.npy"), *words])
    card = ctmbench.scorecard(GAINS, {"mine": FIRST}, ["greedy"], cost="sum-rate", prove=proves)
    assert card.results == [json.loads(line) for line in done.stdout.splitlines()]
    assert done.exit_code == proves
    assert all((result["upper_bound"] is None) != proves for result in card.results)
    assert all(result["ratio"] >= 1 for result in card.results)
    assert ("Best known" in repr(card)) != proves
    assert "<td>greedy</td>" in card._repr_html_()


def test_without_a_proof_native_as_a_baseline_does_not_search():
    card = ctmbench.scorecard(GAINS, against="native", cost="sum-rate", prove=False)
    assert {(each["iterations"], each["ratio"]) for each in card.results} == {(0, 1)}


def test_intervals_units_and_labels(tmp_path):
    keys = {"cost": "sum-rate", "bandwidth": 1}
    for name in ("a", "b"):
        ctmbench.scorecard(GAINS, {"mine": FIRST}, report=tmp_path / name / "scores", **keys)
    with (tmp_path / "a/scores/table.csv").open(encoding="utf-8-sig") as file:
        mine = list(csv.DictReader(file))[1]
    rates = np.log2(1 + GAINS[:, 0, 0])
    shares = 100 * rates / ctmbench.solve_stack(GAINS, **keys).utility
    assert float(mine["Mean sum rate (bit/s/Hz)"]) == pytest.approx(rates.mean())
    for heading, values in (("± sum rate (bit/s/Hz)", rates), ("± mean (%)", shares)):
        half = stats.t.interval(0.95, 11, scale=stats.sem(values))[1]
        assert float(mine[heading]) == pytest.approx(half, rel=1e-5)
    first, second = (
        set(re.findall(r"\\label{(.*?)}", (tmp_path / name / "scores/table.tex").read_text()))
        for name in ("a", "b")
    )
    assert first
    assert first.isdisjoint(second)


def test_the_share_of_targets_met_counts_only_users_who_have_one():
    keys = {"min_sinr": [0.01, 0, 0], "min_rate": [0, 1, 0], "cost": "sum-rate"}
    card = ctmbench.scorecard(GAINS, {"mine": FIRST}, **keys)
    assert column(card, "Targets met (%)") == ["100.0", "50.0"]
    assert "Targets" not in repr(ctmbench.scorecard(GAINS, {"mine": FIRST}, cost="sum-rate"))


def test_a_bad_sample_costs_only_itself():
    gains = GAINS.copy()
    gains[0] = np.nan
    card = ctmbench.scorecard(gains, against="full-power", min_sinr=0.01, total_power=2)
    assert [result["status"] for result in card.results[:2]] == ["error", "suboptimal"]
    assert card.results[1]["powers"] == pytest.approx([2 / 3] * 3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "nothing to score"),
        ({"powers": FIRST}, "dictionary"),
        ({"powers": {"mine": [1, 1]}}, "shape"),
        ({"against": ["wmmse"]}, "does not take"),
        ({"powers": {"full-power": FIRST}, "against": ["full-power"]}, "two policies"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        ctmbench.scorecard(GAINS, **arguments)
