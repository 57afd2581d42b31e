"""The figures of how results move with the seed, and with the power limit."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ctmbench.report.figures import BLUE, GREY, INK, ORANGE, Chart, styled
from ctmbench.report.paper.claims import PAPER_REDUCTION
from ctmbench.studies.adaptation import EDGE_SNRS_DB, AdaptationStudy
from ctmbench.studies.reproduction import Reproduction, SeedResult


@styled()
def seeds_chart(reproduction: Reproduction) -> Chart:
    """The reduction of the mean time for each seed."""
    reductions = 100 * reproduction.reductions
    first, places = reproduction.cellular.seed, np.arange(len(reductions))
    median = float(np.median(reductions))
    figure = Figure(figsize=(6.4, 3.4))
    axes = figure.subplots()
    axes.plot(0, reductions[0], "D", color=BLUE, ms=7, label="This page's seed", zorder=3)
    if len(reductions) > 1:
        axes.plot(places[1:], reductions[1:], "o", color=BLUE, mfc="white", label="Other seeds")
        axes.axhline(median, color=ORANGE, lw=1.2, zorder=1, label=f"Median, {median:.1f}%")
    paper = 100 * PAPER_REDUCTION
    axes.axhline(paper, color=INK, ls="--", lw=1.2, zorder=1, label=f"The paper, {paper:.0f}%")
    axes.xaxis.set_major_locator(
        MaxNLocator(10 if first < 1000 else 3, integer=True, min_n_ticks=1)
    )
    axes.xaxis.set_major_formatter(lambda place, _: str(first + round(place)))
    axes.set(xlabel="Seed", ylabel="Reduction of the mean time (%)", xlim=(-0.7, places[-1] + 0.7))
    axes.margins(y=0.1)
    axes.grid(axis="y")
    figure.legend(loc="outside upper center", ncols=4, columnspacing=1.2)
    return Chart("seeds", figure, SeedResult._fields, reproduction.spread)


@styled()
def adaptation_chart(study: AdaptationStudy) -> Chart:
    """What an average power limit saves over a short-term one, by edge SNR."""
    savings = 100 * study.savings
    figure = Figure(figsize=(6.4, 3.4))
    axes = figure.subplots()
    each = axes.plot(EDGE_SNRS_DB, savings.T, "x", color=GREY, ms=5)
    mean = axes.plot(EDGE_SNRS_DB, savings.mean(axis=0), "o-", color=BLUE, ms=5)
    axes.set(xlabel="Mean SNR at the cell edge (dB)", ylabel="Mean time saved (%)")
    axes.grid(axis="y")
    labels = ["One drop", "Mean over the drops"]
    figure.legend([each[0], mean[0]], labels, loc="outside upper center", ncols=2)
    rows = [
        (drop, EDGE_SNRS_DB[k], study.short_term[drop, k], study.average[drop, k], saving)
        for (drop, k), saving in np.ndenumerate(study.savings)
    ]
    columns = ["drop", "edge_snr_db", "short_term_seconds", "average_seconds", "saving"]
    return Chart("fading-states", figure, columns, rows)
