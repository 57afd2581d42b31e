"""Sweeps, traces, labels and the record, from real runs."""

import csv
import functools
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from files.program import run_here
from rich.console import Console
from runner.harness import FORMAT_1, result, stored
from scipy import stats
from support import ROOT

import ctmbench
from ctmbench.report import changes, tables, times
from ctmbench.report.charts import all_plots
from ctmbench.report.comparison import caveats
from ctmbench.report.plots import SOLVE_TIME, Dimension, Plot, Series
from ctmbench.report.summary import print_summary
from ctmbench.runner.changes import Changes
from ctmbench.runner.entries import named_entries
from ctmbench.runner.settings import Entry
from ctmbench.runner.sources import AsGiven, ProblemStream
from ctmbench.runner.standings import Standings
from ctmbench.runner.store.folder import Run, read_run
from ctmbench.runner.store.merge import merge
from ctmbench.runner.suites import Sweep
from ctmbench.scenarios import families

TWO = ctmbench.Problem([[9, 1], [4, 2]], name="two")


def drawn(*sources, sweep=None, **keys):
    stream = ProblemStream(
        sources, AsGiven(keys), seed=0, limit=2, sweep=sweep and Sweep.parse(sweep)
    )
    return [problem.digest() for _, problem in stream]


def test_a_swept_value_is_as_good_as_the_option():
    assert drawn("gaussian", sweep="snr=0,5") == drawn("gaussian:snr=0") + drawn("gaussian:snr=5")
    assert drawn("gaussian", sweep="snr=-5dB") == drawn("gaussian:snr=-5")
    source, fading = "cellular:users=3", {"fading": "rayleigh"}
    apart = [each for outage in (0.1, 0.2) for each in drawn(source, outage=outage, **fading)]
    assert drawn(source, sweep="outage=0.1,0.2", **fading) == apart
    assert len(set(apart)) == 4


@pytest.mark.parametrize(
    ("source", "sweep", "cause"),
    [
        ("gaussian:user=3", None, "did you mean 'users'"),
        ("gaussian:users=2.5", None, "whole number"),
        ("gausian:snr=1.5", None, "did you mean 'gaussian'"),
        ("quick:users=3", None, "it has none"),
        ("gaussian", "snrs=1,2", "did you mean 'snr'"),
        ("gaussian:snr=1", "snr=1,2", "keep one"),
        ("gaussian", "snr=1,1", "twice"),
        ("gaussian", "snr", "KEY=V1"),
        ("gaussian", "weights=[1,2],[2,1]", "one number or one word"),
        ("gaussian:cost=max", None, "write --cost"),
        (str(FORMAT_1), None, "holds a run"),
    ],
)
def test_a_bad_option_or_sweep_is_named(source, sweep, cause):
    with pytest.raises(ctmbench.InputError, match=cause):
        drawn(source, sweep=sweep)


def test_a_folder_gives_the_problems_that_were_written_to_it(tmp_path):
    assert run_here("generate", "itu-d2d:users=4,count=11", "--out", tmp_path).returncode == 0
    found = [problem for _, problem in ProblemStream([str(tmp_path)], AsGiven(), seed=0)]
    assert [p.digest() for p in found] == [p.digest() for p in families.itu_d2d(0, 4, 11)]


def test_itu_links_have_the_published_lengths_and_loss():
    direct = 10 * np.log10(families.itu_d2d_network(400).gains.diagonal()) - 2.5 + 6
    # Up to the break point, the loss is that of free space: 20 log(4 π r / λ).
    lengths = 10 ** (-direct / 20) * 0.125 / (4 * np.pi)
    assert (lengths.min(), lengths.max()) == pytest.approx((2, 65), abs=1)


def test_labels_and_options_with_slashes():
    (entry,) = named_entries(["mine=scip:limits/nodes=5,limits/gap=0.01"])
    assert (entry.label, entry.options) == ("mine", {"limits/nodes": 5, "limits/gap": 0.01})
    (entry,) = named_entries(["Ours: PGD (a=1, b=2)=pyomo:solver=scip"])
    assert entry == Entry("Ours: PGD (a=1, b=2)", "pyomo", {"solver": "scip"})
    with pytest.raises(ctmbench.InputError, match="did you mean 'native'"):
        named_entries(["natve,b=newton"])
    with pytest.raises(ctmbench.InputError, match="two backends have the label 'a'"):
        named_entries(["a=native", "a=newton"])


def test_a_sweep_with_traces_gives_figures_and_powers(tmp_path):
    sweep, source = {"users": np.array([3, 5])}, "cellular:count=3"
    run = ctmbench.compare(source, "newton,full-power", sweep=sweep, trace=True, out=tmp_path)
    assert run.results == stored(tmp_path)
    for index, row in enumerate(run.results):
        problem = list(families.cellular(0, row["sweep"]["users"], 3))[(row["position"] - 1) % 3]
        assert ctmbench.check(problem, run.powers(index)).cost == row["cost"]
        seconds, costs, _ = np.transpose(row["trace"])
        assert len(costs) == (row["iterations"] or 1)
        assert (np.diff(seconds) > 0).all()
        assert costs[-1] == pytest.approx(row["cost"])
        assert (row["solver_seconds"] is not None) == (row["backend"] == "newton")
    with (tmp_path / "figure-sweep.csv").open() as file:
        _, first, *_ = csv.reader(file)
    costs = [1e3 * row["cost"] for row in run.results[:6] if row["backend"] == "newton"]
    interval = stats.t.interval(0.95, 2, np.mean(costs), stats.sem(costs))
    assert list(map(float, first[1:])) == pytest.approx(
        [3, np.mean(costs), *np.maximum(interval, 0)]
    )
    for name in ("sweep-time", "trace-time", "trace-iterations"):
        assert (tmp_path / f"figure-{name}.pdf").exists()
    # It does not count its iterations.
    assert "full-power" not in (tmp_path / "figure-trace-iterations.csv").read_text()
    assert "with users swept" in (tmp_path / "table-times.tex").read_text()


def test_only_the_same_backend_is_reused_and_that_is_said(tmp_path, monkeypatch):
    monkeypatch.setattr("ctmbench.comparing.runs.write_report", lambda *_: None)
    runs = [
        ctmbench.compare(TWO, {"x": name}, out=tmp_path)
        for name in ("newton:max_iterations=0", "newton", "newton:max_iterations=0")
    ]
    assert [run.results[0]["status"] for run in runs] == ["suboptimal", "optimal", "suboptimal"]
    assert ["Reused 1 stored" in repr(run) for run in runs] == [False, False, True]
    assert runs[2].powers(0).tolist() == [1, 1]


def test_a_cached_model_travels_a_failure_keeps_its_log_and_no_proof_is_needed(tmp_path):
    @functools.cache
    def model():
        return 0.5

    class Learned(ctmbench.Backend):
        recording = "its own"

        @functools.cached_property
        def share(self):
            return model()

        def solve(self, problem):
            return ctmbench.Answer(self.share * problem.max_power, self.recording)

    class Raises(ctmbench.Backend):
        def solve(self, problem):
            print("<b>last words")
            return {}["weights"]

    run = ctmbench.compare(TWO, [Learned, Raises], prove=False, trace=True, out=tmp_path)
    learned, raises = run.results
    assert (learned["status"], learned["lower_bound"], learned["gap"]) == ("feasible", None, None)
    assert (learned["solver_status"], len(learned["trace"])) == ("its own", 1)
    assert f"{100 * ctmbench.solve(TWO).cost / learned['cost']:.1f}" in repr(run).splitlines()[2]
    assert (raises["trace"], run.powers(1)) == (None, None)
    log = json.loads((tmp_path / "failures.jsonl").read_text())
    assert "in solve" in log["traceback"]
    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;last words" in page
    assert "in solve" in page
    assert [text for text in ("Worst gap", "<h2>Accuracy<") if text in page] == []


def timed(backend, seconds, **fields):
    return [result(f"p{k}", backend, seconds=each, **fields) for k, each in enumerate(seconds)]


def test_backends_that_the_interval_cannot_separate_are_tied():
    standings = Standings(timed("a", [1, 2, 4]) + timed("b", [2, 1.5, 4]) + timed("c", [9, 20, 44]))
    assert [row[1] for row in times.times(standings, {}).rows] == ["1=", "1=", "3"]
    logs = np.log([9, 10, 11])
    expected = np.exp(stats.t.interval(0.95, 2, logs.mean(), stats.sem(logs)))
    assert standings.interval(standings.ranked[2])[1:3] == pytest.approx(expected)
    assert "Tied in time: a, b." in tables.ranking(standings).note


def test_a_backend_can_be_tied_with_two_that_are_not_tied():
    standings = Standings(timed("a", [1, 1, 1]) + timed("b", [1, 2, 3]) + timed("c", [3, 3, 3]))
    assert "Tied in time: a, b. Tied in time: b, c." in tables.ranking(standings).note
    assert [row[1] for row in times.times(standings, {}).rows] == ["1=", "1=", "2="]


def test_the_solvers_own_time_is_shown_without_its_share_of_the_waiting():
    standings = Standings(timed("a", [2], waited_seconds=6, solver_seconds=4))
    assert [cell.value for cell in times.times(standings, {}).rows[0][2:4]] == [2, 1]


def test_an_unfinished_search_names_the_way_out_once():
    fields = {"formulation": "sum-rate", "cost": 2, "best_cost": 2, "lower_bound": 1}
    results = timed("a", [1, 1], status="suboptimal", message="try --no-proof", **fields)
    run, console = replace(read_run(FORMAT_1), results=results), Console(file=io.StringIO())
    print_summary(console, run, Standings(results), is_chosen=True)
    assert console.file.getvalue().count("--no-proof") == 1


def test_a_merge_keeps_both_hosts_and_compares_within_each():
    def merged(*parts):
        return merge([Run([None], part, []) for part in parts]).results

    quick, slow = timed("a", [1, 1]) + timed("b", [2, 2]), timed("a", [30, 30], host="there")
    results = merged(quick, slow + timed("b", [60, 60], host="there"))
    standings = Standings(results)
    assert len(results) == 8
    assert list(map(standings.ratio, standings.ranked)) == pytest.approx([1, 2])
    assert [plot.name for plot in all_plots(standings)] == ["profiles"]
    apart = Standings(merged(timed("b", [2, 2]), slow))
    assert list(map(apart.ratio, apart.ranked)) == [None, None]
    chain = Standings(
        merged(quick, timed("b", [60, 60], host="there") + timed("c", [50, 50], host="there"))
    )
    assert {s.backend: chain.ratio(s) for s in chain.ranked} == {"a": 1, "b": 2, "c": None}


def test_a_heuristic_is_drawn_against_the_optimum_and_listed_in_its_unit():
    fields = {"formulation": "sum-rate", "cost": 2e-6, "best_cost": 1e-6, "lower_bound": 1e-6}
    trace = [[1e-3 * k, 2e-6, 0.0] for k in range(1, 2000)] + [[2.0, 1e-6, 0.0]]
    standings = Standings(
        [
            result(f"p{snr}", "a", "suboptimal", sweep={"snr": snr}, trace=trace, **fields)
            for snr in (1, 40)
        ]
    )
    sweep, _, _, steps, *_ = all_plots(standings)
    assert (sweep.x.label, sweep.x.scale, sweep.x.ticks) == ("SNR (dB)", "linear", [1, 40])
    assert {each.label: each.y[0] for each in sweep.series} == {"a": 0.5, "Optimum": 1}
    (curve,) = steps.series
    assert (*curve.x[:3], curve.x[-1]) == (1, 2, 3, 2000)
    assert curve.y[-1] == steps.y.floor == 0.1
    table = times.problems(standings)
    assert (table.columns[2], table.rows[0][2].value) == ("Best sum rate (Mbit/s)", 1)


def test_labels_stay_inside_a_figure_and_its_data_stay_in_seconds():
    series = [Series(f"WMMSE{k}", [1e-3, 2e-3], [0, 1]) for k in range(4)]
    share = Dimension("CDF over the users\nof 430 of 600 samples", "share")
    chart = Plot("p", "", "", SOLVE_TIME, share, "line", series)._draw()
    chart.figure.draw_without_rendering()
    (axes,), (legend,) = chart.figure.axes, chart.figure.legends
    for part in (legend, axes.yaxis.label):
        assert all(chart.figure.bbox.contains(*xy) for xy in part.get_window_extent().corners())
    assert (axes.get_xlabel()[-4:], chart.columns[1][-3:]) == ("(ms)", "(s)")
    assert chart.rows[0][1] == 1e-3


@pytest.mark.parametrize(
    ("fields", "is_busy"),
    [
        ({"waited_seconds": 0.5}, True),
        ({"waited_seconds": 0.01, "cpu_seconds": 0.1}, False),
        ({"cpu_seconds": 0.4}, True),
        ({"cpu_seconds": 0.99}, False),
    ],
)
def test_a_busy_machine_is_noted_on_every_system(fields, is_busy):
    run = replace(read_run(FORMAT_1), results=timed("a", [1, 1], **fields))
    assert ("machine was busy" in " ".join(caveats(run))) == is_busy


@pytest.mark.parametrize(
    ("new", "is_regression"),
    [
        (timed("a", [2, 2.1, 1.9], identity="new"), True),
        (timed("a", [1.4, 1.4, 1.4]), False),
        (timed("a", [0.5, 3, 9]), False),
        (timed("a", [0.1, 0.1, 0.1], status="suboptimal"), True),
    ],
)
def test_a_regression_is_a_loss_or_a_slowdown_beyond_the_interval(new, is_regression):
    old = replace(read_run(FORMAT_1), results=timed("a", [1, 1, 1]))
    assert Changes(old, replace(old, results=new), 1.5).is_regression == is_regression


def test_a_baseline_tells_of_a_heuristic_that_got_worse():
    old = replace(read_run(FORMAT_1), results=timed("a", [1, 1], status="suboptimal", cost=2))
    new = [replace(old.results[0], cost=3), replace(old.results[1], status="violated")]
    assert changes.findings(Changes(old, replace(old, results=new), 1.5)) == [
        "a now fails on p1 (violated).",
        "a finds worse powers, by a factor of 1.500.",
    ]


@pytest.mark.parametrize(
    "old", sorted(ROOT.glob("tests/release/*/run")), ids=lambda p: p.parent.name
)
def test_a_released_folder_serves_as_a_baseline(old, tmp_path):
    (tmp_path / "run.json").write_text((old / "run.json").read_text())
    first, *rest = stored(old)
    lines = [first | {"status": "error"}, *rest]
    (tmp_path / "results.jsonl").write_text("\n".join(map(json.dumps, lines)))
    done = run_here("report", tmp_path, "--baseline", old)
    assert done.returncode == 1
    assert "no waited_seconds" in done.stderr
    for text in (done.stdout, (tmp_path / "report.html").read_text()):
        assert f"{first['backend']} lost {first['problem']} (error)" in text
