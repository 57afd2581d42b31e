"""`check` with several policies, against values that are worked out here."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from files.program import run_here

import ctmbench

RNG = np.random.default_rng(0)
GAINS = RNG.exponential(size=(40, 3, 3)) * (1 + 20 * np.eye(3))
RANDOM = RNG.uniform(0.05, 1, size=(40, 3))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("gains.npy", GAINS)
    np.save("random.npy", RANDOM)


def check(*arguments, status=1):
    run = run_here("check", *arguments)
    assert run.returncode == status, run.stderr
    return run.stdout


def lines(*arguments, **settings):
    text = check(*arguments, "--json", **settings)
    return [json.loads(line, parse_constant=pytest.fail) for line in text.splitlines()]


def table(name="table"):
    with Path(f"scores/{name}.csv").open(encoding="utf-8-sig") as file:
        heading, *rows = csv.reader(file)
    return heading, {row[0]: [float(cell or "nan") for cell in row[1:]] for row in rows}


def smallest_sinr(powers):
    signal = GAINS.diagonal(0, 1, 2) * powers
    return (signal / (1 + np.matvec(GAINS, powers * np.ones(3)) - signal)).min(axis=1)


def best_smallest_sinr():
    """By the Perron root, with each user at its cap in turn."""
    direct = GAINS.diagonal(0, 1, 2)[..., None]
    cross = GAINS * (1 - np.eye(3)) / direct
    roots = [abs(np.linalg.eigvals(cross + unit / direct)).max(axis=1) for unit in np.eye(3)]
    return 1 / np.max(roots, axis=0)


def test_a_utility_is_scored_in_its_unit_and_as_a_share_of_the_optimum():
    policies = ["--against=full-power", "--powers=α=1=random.npy"]
    text = check("gains.npy", "--cost=max-min-sinr", *policies, "--report=scores")
    heading, rows = table()
    best = best_smallest_sinr()
    assert heading[1] == "Mean min. SINR (dB)"
    assert list(rows) == ["Optimum", "α=1", "full-power"]
    for row, own in zip(rows.values(), [best, *map(smallest_sinr, (RANDOM, 1))], strict=True):
        shares = 100 * own / best
        expected = [
            10 * math.log10(own.mean()),
            shares.mean(),
            *np.percentile(shares, [50, 5, 0]),
            0,
        ]
        assert row == pytest.approx(expected, rel=1e-6)
    worst = np.argsort(smallest_sinr(RANDOM) / best)[:5]
    assert f"worst samples: {', '.join(map(str, worst))}" in text
    assert "Over all 40 samples" in text
    with Path("scores/figure-ratio.csv").open(encoding="utf-8-sig") as file:
        drawn = [float(x) for name, x, _ in csv.reader(file) if name == "α=1"]
    assert drawn[1:] == pytest.approx(np.sort(100 * smallest_sinr(RANDOM) / best), rel=1e-6)


def test_breaking_a_limit_never_improves_a_score():
    ratios = np.log1p(best_smallest_sinr()) / np.log1p(smallest_sinr(RANDOM))
    is_bad = ratios > np.sort(ratios)[29]
    np.save("cheat.npy", np.where(is_bad[:, None], 5, RANDOM))
    command = ["gains.npy", "--cost=max", "--powers=random.npy", "--powers=cheat.npy"]
    found = lines(*command, "--report=scores")
    assert [line["policy"] for line in found] == ["random"] * 40 + ["cheat"] * 40
    assert [line["ratio"] for line in found[:40]] == pytest.approx(ratios, rel=1e-6)
    assert [line["ratio"] is None for line in found[40:]] == is_bad.tolist()
    rows = table()[1]
    assert rows["random"][1:5] == pytest.approx(
        [ratios.mean(), *np.percentile(ratios, [50, 95, 100])]
    )
    assert rows["cheat"] == [math.inf, math.inf, rows["random"][2], math.inf, math.inf, 25]
    assert table("table-where-usable")[1]["cheat"][:2] == pytest.approx(
        [30, ratios[~is_bad].mean()]
    )
    assert f"10 samples breaking a limit; sample {is_bad.argmax()}: the " in check(*command)


def test_bad_and_infeasible_samples_are_left_out_by_name():
    gains, best = GAINS.copy(), best_smallest_sinr()
    gains[3, 0, 0] = np.nan
    np.save("holes.npy", gains)
    target = np.median(best)
    command = ["holes.npy", "--cost=power", f"--min-sinr={target}", "--powers=random.npy"]
    command += ["--against=native"]
    text = " ".join(check(*command).split())
    assert f"Over the {(np.delete(best, 3) > target).sum()} of 40 samples" in text
    assert f"{(np.delete(best, 3) < target).sum()} samples left out as infeasible" in text
    assert "sample 3: gains[0][0] is nan" in text
    expected = ["optimal" if value > target else "infeasible" for value in best]
    expected[3] = "error"
    found = lines(*command)
    assert [line["status"] for line in found[40:]] == expected
    assert [line["problem"] for line in found] == [f"holes[{k}]" for k in range(40)] * 2


@pytest.mark.parametrize(
    "keys",
    [
        ["--cost=proportional-fair", "--total-power=2"],
        ["--cost=top:2", "--state-probabilities=equal"],
        ["--cost=power"],
        ["--max-time=1ns"],
    ],
    ids=" ".join,
)
def test_a_report_comes_whatever_the_problem_and_the_powers(keys, tmp_path):
    np.save("off.npy", [1, 0, 1])
    policies = ["--powers=off.npy", "--powers=random.npy", "--against=full-power"]
    check("gains.npy", *keys, *policies, "--report=scores")
    page = (tmp_path / "scores" / "index.html").read_text()
    assert "nan" not in "".join(page.split("<td")[1:]).split("base64")[0]
    assert list(table()[1])[1:] == ["off", "random", "full-power"]


def test_the_exit_status_looks_only_at_the_given_powers():
    assert run_here("solve", "gains.npy", "--out=best.npy").returncode == 0
    np.save("milli.npy", 1000 * np.load("best.npy"))
    units = ["--powers-unit=W", "--powers-unit=mW"]
    found = lines(
        "gains.npy",
        "--powers=best.npy",
        "--powers=milli.npy",
        *units,
        "--against=full-power",
        status=0,
    )
    assert [line["ratio"] for line in found[:80]] == pytest.approx([1] * 80)
    assert {line["backend"] for line in found[80:]} == {"full-power"}


def test_several_policies_add_an_axis_or_a_column_to_the_results():
    command = ["gains.npy", "--powers=random.npy", "--against=full-power"]
    found = lines(*command, "--out=out.npz")
    check(*command, "--out=out.mat")
    for saved in (np.load("out.npz"), scipy.io.loadmat("out.mat")):
        assert saved["powers"] == pytest.approx(np.array([RANDOM, np.ones((40, 3))]))
        assert saved["ratio"].ravel().tolist() == [line["ratio"] for line in found]
    assert np.load("out.npz")["policy"].tolist() == ["random", "full-power"]
    for arguments, policies in [(command, {"random", "full-power"}), (command[:2], {None})]:
        check(*arguments, "--out=out.csv")
        with Path("out.csv").open() as file:
            assert {row.get("policy") for row in csv.DictReader(file)} == policies


def test_a_file_wins_over_a_name_and_equal_stems_stay_apart():
    np.save("lr=0.1.npy", RANDOM)
    found = lines("gains.npy", "--powers=lr=0.1.npy", *["--powers=random.npy"] * 2)
    assert [line["policy"] for line in found[::40]] == ["lr=0.1", "random", "random (2)"]


def test_full_power_scales_every_user_by_one_factor():
    budgets = [{"users": [0, 1], "limit": 1.5}, {"coefficients": [0, 0, 1], "limit": 3}]
    problem = ctmbench.Problem(GAINS[0], max_power=[1, 2, 4], power_budgets=budgets)
    solution = ctmbench.solve(problem, "full-power")
    assert (solution.powers.tolist(), solution.claim) == ([0.5, 1, 2], None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "nothing to check"),
        (["--against=wmmse"], "only the cost sum-rate"),
        (["--against=ful-power"], "did you mean 'full-power'"),
        (["--powers=a=random.npy"] * 2, "two policies are named 'a'"),
        (["--powers=a=missing.npy"], "missing.npy"),
        (["--powers=random.npy"] * 3 + ["--powers-unit=W"] * 2, "2 times for 3 --powers"),
        (["--powers=random.npy", "--report=gains.npy"], "--report gains.npy is a file"),
        (["--powers=random.npy", "--report=.", "--out=table.csv"], "would overwrite table.csv"),
    ],
)
def test_bad_usage_gets_one_line(options, cause):
    run = run_here("check", "gains.npy", *options)
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert cause in run.stderr
