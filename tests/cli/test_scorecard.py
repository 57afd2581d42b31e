"""`check` with several policies, against values that are worked out here."""

import csv
import json
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io
from files.program import run_here
from rich.console import Console

import ctmbench
from ctmbench.report.cells import Table
from ctmbench.report.terminal import print_table
from ctmbench.runner import effort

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
        assert row[:6] == pytest.approx(expected, rel=1e-6)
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
    assert rows["cheat"][:6] == [math.inf, math.inf, rows["random"][2], math.inf, math.inf, 25]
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
        ["--cost=product-sinr", "--self-interference=0.5", "--min-power=0.1"],
        ["--cost=norm:2", "--fading=rayleigh", "--outage=0.1"],
        ["--cost=top:2", "--state-probabilities=equal"],
        ["--cost=power"],
        ["--max-time=1ns"],
    ],
    ids=" ".join,
)
def test_a_report_comes_whatever_the_problem_and_the_powers(keys, tmp_path):
    np.save("gains.npy", GAINS[:4])
    np.save("random.npy", RANDOM[:4])
    np.save("off.npy", [1, 0, 1])
    policies = ["--powers=off.npy", "--powers=random.npy", "--against=full-power"]
    check("gains.npy", *keys, *policies, "--report=scores")
    page = (tmp_path / "scores" / "index.html").read_text()
    assert "nan" not in "".join(page.split("<td")[1:]).split("base64")[0]
    assert list(table()[1])[1:] == ["off", "random", "full-power"]


def test_a_sample_that_is_no_matrix_costs_only_itself():
    Path("ragged.json").write_text(json.dumps([GAINS[0].tolist(), [[1]], GAINS[2].tolist()]))
    found = lines("ragged.json", "--powers=1,1,0", "--against=native")
    statuses = ["suboptimal", "error", "suboptimal", "optimal", "error", "optimal"]
    assert [line["status"] for line in found] == statuses
    assert found[2]["message"] == "user 2 has no power, so never finishes"


def sum_rates(powers):
    signal = GAINS.diagonal(0, 1, 2) * powers
    return 1e5 * np.log2(1 + signal / (1 + np.matvec(GAINS, powers) - signal)).sum(axis=1)


@pytest.fixture
def few_nodes(monkeypatch):
    """Makes these small networks as hard for a stack's budget as large ones are."""
    monkeypatch.setattr(effort, "_MOST", 0)
    monkeypatch.setattr(effort, "_LEAST_NODES", 3)


def test_unfinished_searches_keep_the_best_known_apart_from_the_bound(few_nodes):
    command = ["gains.npy", "--cost=sum-rate", "--powers=random.npy", "--against=wmmse"]
    text = " ".join(check(*command, "--report=scores").split())
    assert "Percentages are of the best known" in text
    assert "without a proof of the optimum; more would be proved with a longer --time-limit" in text
    assert "as good as the best known on" in text
    optima = ctmbench.solve_stack(GAINS, cost="sum-rate").utility
    scores, bounded = table()[1], table("table-against-the-bound")[1]
    assert list(scores) == ["Best known", "random", "wmmse"]
    assert scores["random"][0] == pytest.approx(sum_rates(RANDOM).mean() / 1e3)
    truth = 100 * np.mean(sum_rates(RANDOM) / optima)
    assert bounded["random"][0] < truth <= scores["random"][1] + 1e-4


def test_optimal_powers_are_proved_so_whatever_the_budget(few_nodes):
    np.save("best.npy", ctmbench.solve_stack(GAINS, cost="sum-rate").powers)
    text = check("gains.npy", "--cost=sum-rate", "--powers=best.npy", status=0)
    assert "best: 40 of 40 optimal" in text
    assert "best known" not in text


@pytest.mark.parametrize("nodes", [50, math.inf])
def test_the_searches_of_a_large_stack_are_bounded_and_easy_ones_finish(nodes):
    budget, used = effort.Effort(100_000, 10), []
    for _ in range(100):
        used.append(min(budget.grant(1000), nodes))
        status = np.full(1000, "optimal" if used[-1] == nodes else "suboptimal")
        budget.charge(SimpleNamespace(status=status, iterations=np.full(1000, used[-1])))
    assert min(used) >= 50
    assert np.mean(used) < 600


def test_a_problem_without_an_optimum_says_so():
    keys = ["--cost=sum-rate", "--fading=rayleigh", "--outage=0.1"]
    text = check("gains.npy", *keys, "--against=full-power", status=0)
    assert "40 samples with no optimum, and so scored against the best policy" in text
    assert "not supported with fading" in text
    assert "Against the bound" not in text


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
        (["--against=full-power:x=1"], "error: --against full-power:x=1: full-power has no opt"),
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
    errors = [line for line in run.stderr.splitlines() if not line.startswith(("read", "assumed"))]
    assert (run.returncode, run.stdout, len(errors)) == (2, "", 1)
    assert cause in errors[0]


def test_an_option_without_effect_gets_a_warning():
    run = run_here("check", "gains.npy", *["--against=full-power"] * 2, "--powers-unit=mW")
    assert run.returncode == 0
    assert "warning: --against names full-power 2 times" in run.stderr
    assert "warning: --powers-unit has no effect" in run.stderr


@pytest.mark.parametrize("width", [40, 57, 80, 200])
def test_a_narrow_terminal_loses_no_name_or_digit(width):
    headings = ["Policy", *(f"Column{k} (unit)" for k in range(9))]
    rows = [[name, *(f"{k}.23456" for k in range(9))] for name in ("mine", "full-power")]
    console = Console(width=width)
    with console.capture() as printed:
        print_table(console, Table("Scorecard", headings, rows, ""))
    shown = [line.split() for line in printed.get().splitlines()]
    for name, *figures in rows:
        assert [cell for line in shown if line[:1] == [name] for cell in line[1:]] == figures


@pytest.mark.parametrize("limit", ["--time-limit=20ms", "--tolerance=1e-6"])
@pytest.mark.parametrize("shape", [(2, 60, 60), (60, 60)])
@pytest.mark.parametrize("command", ["solve", "check --powers=1", "check --powers=2 --powers=1"])
def test_unfinished_searches_name_no_proof_once(command, shape, limit, monkeypatch):
    monkeypatch.setattr("ctmbench.backends.native.sum_rate._DEFAULT_WORK", 1e7)
    monkeypatch.setattr(effort, "_MOST", 0)
    np.save("hard.npy", np.random.default_rng(0).exponential(size=shape) * (1 + 30 * np.eye(60)))
    run = run_here(*command.split(), "hard.npy", "--cost=sum-rate", "--bandwidth=1", limit)
    assert run.returncode == 1
    assert (run.stdout + run.stderr).count("--no-proof") == 1
    assert "bit/s" not in run.stdout.replace("bit/s/Hz", "")


@pytest.mark.parametrize(
    "keys", ["--cost=max", "--cost=sum-rate --on-off", "--cost=energy-efficiency --circuit-power=1"]
)
def test_the_certificate_of_a_policy_is_verified(keys):
    pytest.importorskip("flint")
    gains = GAINS[:4].copy()
    gains[2] = np.nan
    np.save("few.npy", gains)
    words = ["few.npy", *keys.split(), "--powers=1", "--against=native", "--certificate=c.jsonl"]
    found = [line for line in lines(*words)[:4] if line["status"] != "error"]
    written = [json.loads(line) for line in Path("c.jsonl").read_text().splitlines()]
    for key in ("powers", "status", "lower_bound"):
        assert [line[key] for line in written] == [line[key] for line in found]
    assert len(written) == 3
    assert run_here("verify", "c.jsonl").returncode == 0


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("--certificate=c.jsonl --no-proof", "need a proof"),
        ("--certificate=c.jsonl --powers=1", "one --powers"),
        ("--certificate=c.jsonl --fading=nakagami:2 --outage=0.1", "no certificate"),
        ("--certificate=random.npy", "reads or writes it"),
    ],
)
def test_a_certificate_that_cannot_be_had_is_refused(more, words):
    run = run_here("check", "gains.npy", "--powers=random.npy", *more.split())
    assert (run.returncode, words in run.stderr) == (2, True)
    assert not Path("c.jsonl").exists()
