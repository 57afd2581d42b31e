import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from ctmbench import Problem
from ctmbench.report.paper.claims import claims
from ctmbench.report.paper.page import write_reproduction
from ctmbench.report.paper.regions import region_chart
from ctmbench.report.paper.summary import print_summary
from ctmbench.scenarios.experiment import Experiment
from ctmbench.studies.region import trace_region
from ctmbench.studies.reproduction import reproduce

FIGURES = ["layout", "mean-times", "time-distribution", "seeds", "outages", "regions"]
FIGURES += ["fading-states"]
HOSTILE = "<script>document.title = 'run'</script>"


@pytest.fixture(scope="module")
def run():
    return reproduce(Experiment(drops=2, draws=5), seeds=3)


@pytest.fixture(scope="module")
def folder(run, tmp_path_factory):
    warned = replace(run, cellular=replace(run.cellular, left_out=(HOSTILE,)))
    return write_reproduction(warned, tmp_path_factory.mktemp("paper")).parent


def column(folder, figure, name):
    with (folder / f"{figure}.csv").open(newline="") as file:
        return np.array([float(row[name]) for row in csv.DictReader(file)])


def test_each_figure_is_saved_with_the_data_that_it_shows(run, folder):
    for name in FIGURES:
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    study = run.cellular
    means = [scheme.mean_seconds for scheme in study.schemes]
    assert column(folder, "mean-times", "mean_seconds").tolist() == means
    assert column(folder, "seeds", "reduction").tolist() == run.reductions.tolist()
    assert column(folder, "time-distribution", "optimal_seconds")[-1] == study.optimal.times.max()
    counts, shares = (column(folder, "outages", n) for n in ("users_in_outage", "share_of_draws"))
    assert counts @ shares == pytest.approx(sum(s.outages.mean() for s in study.robust))
    assert column(folder, "regions", "time_1_seconds").max() == pytest.approx(0.1, rel=1e-3)
    assert column(folder, "fading-states", "saving").tolist() == list(run.adaptation.savings.flat)
    assert len(column(folder, "layout", "mobile_x_km")) == 57


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_page_stands_alone_in_a_browser(run, folder, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    alone = tmp_path / "alone.html"
    shutil.copy(folder / "index.html", alone)
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(alone.as_uri())
        assert requests == [alone.as_uri()]
        drawn = page.evaluate("[...document.images].map(image => image.naturalWidth > 0)")
        assert drawn == [True] * len(FIGURES)
        text = page.inner_text("body")
        assert HOSTILE in text
        assert f"{run.cellular.reduction:.1%} with seed 0" in text
        assert "settings are not the defaults" in text
        for width in (1200, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_terminal_shows_the_spread_and_the_medians(run, capsys):
    print_summary(run)
    text = " ".join(capsys.readouterr().out.split())
    assert f"over 3 seeds, {run.reductions.min():.1%} to {run.reductions.max():.1%}" in text
    times = 1e3 * run.cellular.optimal.times
    assert f"Optimal {times.mean():.3g} {np.median(times):.3g}" in text


def test_every_claim_can_fail(run):
    study = run.cellular
    robust = [replace(scheme, outages=2 * scheme.outages) for scheme in study.robust]
    wrong = replace(
        run,
        cellular=replace(study, optimal=study.full_power, robust=tuple(robust[::-1])),
        spread=tuple(result._replace(reduction=0.5) for result in run.spread),
        two_users=replace(run.two_users, time_stretch=1.01, rate_stretch=1.0),
    )
    assert [claim.verdict for claim in claims(wrong)] == ["Not consistent"] * 6
    assert claims(replace(run, spread=run.spread[:1]))[0].verdict == "Not tested"


def test_a_region_is_shaded_only_within_its_time_limits():
    budget = {"coefficients": [1, 1], "limit": 0.03}
    problem = Problem([[0.42, 0.89], [0.63, 0.15]], time_budgets=[budget], names=["$a_$", "b"])
    figure = region_chart(trace_region(problem, 20)).figure
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1].astype(int)

    def is_shaded(axes, point):
        x, y = axes.transData.transform(point).astype(int)
        patch = pixels[y - 2 : y + 3, x - 2 : x + 3]
        return (patch[..., 2] - patch[..., 0]).max() > 20

    times, rates = figure.axes
    assert times.get_xlabel() == "Time of $a_$ (ms)"
    for milliseconds, inside in (((11, 12), True), ((19, 19), False), ((3.5, 6), False)):
        assert is_shaded(times, milliseconds) == inside
        assert is_shaded(rates, 100 / np.array(milliseconds)) == inside
