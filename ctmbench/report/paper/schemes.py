"""The figures of the cellular study: times and outages by scheme."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter
from scipy.stats import binom

from ctmbench.report.figures import BLUE, GREY, INK, ORANGE, PALE, Chart, styled
from ctmbench.studies.cellular import CellularStudy, Scheme

_DASHES = [(1, 1.3), (4, 1.5), (6, 1.5, 1, 1.5), (9, 2), (4, 1.2, 1, 1.2, 1, 1.2), (2, 3)]


def scheme_label(scheme: Scheme) -> str:
    """A scheme's name for readers."""
    if scheme.outage_limit is None:
        return scheme.name.replace("-", " ").capitalize()
    return f"Robust, q = {scheme.outage_limit}"


@styled()
def mean_times_chart(study: CellularStudy) -> Chart:
    """The mean and the median time of each scheme."""
    schemes = study.schemes
    rows = [(scheme.name, scheme.mean_seconds, scheme.median_seconds) for scheme in schemes]
    figure = Figure(figsize=(6.4, 1 + 0.45 * len(schemes)))
    axes = figure.subplots()
    places = np.arange(len(schemes))
    for column, label, colour, shift in ((1, "Mean", BLUE, -0.2), (2, "Median", PALE, 0.2)):
        values = 1e3 * np.array([row[column] for row in rows])
        bars = axes.barh(places + shift, values, 0.38, color=colour, ec=BLUE, lw=0.6, label=label)
        axes.bar_label(bars, fmt="%.3g", padding=3, fontsize=9)
    axes.set_yticks(places, [scheme_label(scheme) for scheme in schemes])
    axes.invert_yaxis()
    axes.margins(x=0.1, y=0.02)
    axes.set_xlabel("Completion time (ms)")
    figure.legend(loc="outside upper center", ncols=2)
    return Chart("mean-times", figure, ["scheme", "mean_seconds", "median_seconds"], rows)


@styled()
def distribution_chart(study: CellularStudy) -> Chart:
    """The distribution function of the times, and its tail, where the means are decided."""
    tail = np.geomspace(1e-2, 1e-5, 61)
    shares = np.concatenate([np.arange(990) / 1000, (1 - tail).round(9), [1]])
    quantiles = [np.quantile(s.times, shares, method="inverted_cdf") for s in study.schemes]
    looks = [{"color": INK, "lw": 1.1, "zorder": 3}, {"color": BLUE, "lw": 2.6}] + [
        {"color": ORANGE, "lw": 1.5, "dashes": dashes}
        for _, dashes in zip(study.robust, cycle(_DASHES))
    ]

    figure = Figure(figsize=(8, 3.7))
    whole, rare = figure.subplots(1, 2)
    for scheme, times, look in zip(study.schemes, quantiles, looks, strict=True):
        whole.plot(1e3 * times, shares, label=scheme_label(scheme), **look)
        seen = 1 - shares >= 0.5 / scheme.times.size
        rare.plot(1e3 * times[seen], 1 - shares[seen], **look)
    whole.set(xscale="log", ylim=(0, 1), ylabel="Share of packets that are done")
    whole.set_xlim(1e3 * min(q[5] for q in quantiles), 1.2e3 * max(q[990] for q in quantiles))
    rare.set(xscale="log", yscale="log", ylabel="Share of packets that take longer")
    for axes in (whole, rare):
        axes.set_xlabel("Completion time (ms)")
        if axes.get_xlim()[1] < 1e5:
            axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid()
    figure.legend(loc="outside upper center", ncols=3, handlelength=3.6)
    columns = ["share", *(f"{scheme.name}_seconds" for scheme in study.schemes)]
    return Chart("time-distribution", figure, columns, np.c_[shares, *quantiles].tolist())


@styled()
def outages_chart(study: CellularStudy) -> Chart:
    """How many users are in outage in a draw, against the binomial law."""
    users = study.optimal.times.shape[-1]
    counts = np.arange(users + 1)
    figure = Figure(figsize=(6.4, 1.1 + 1.05 * len(study.robust)))
    panels = figure.subplots(len(study.robust), sharex=True, squeeze=False)[:, 0]
    rows: list[tuple[object, ...]] = []
    most = 1
    for axes, scheme in zip(panels, study.robust, strict=True):
        assert scheme.outages is not None and scheme.outage_limit is not None
        seen = np.bincount(scheme.outages.ravel(), minlength=users + 1) / scheme.outages.size
        law = binom.pmf(counts, users, scheme.outage_limit)
        mean, expected, _ = scheme.outage_statistics()
        shown = counts[(seen > 0) | (law > 1e-4)]
        most = max(most, shown[-1])
        marks = [
            axes.bar(shown, seen[shown], color=PALE, ec=GREY, lw=0.5),
            *axes.plot(shown, law[shown], "o", color=BLUE, ms=3),
            axes.axvline(expected, color=INK, ls="--", lw=1.2),
        ]
        axes.set_title(
            f"q = {scheme.outage_limit}:  {users}q = {expected:.2f},  mean {mean:.2f}", loc="right"
        )
        rows += [(scheme.outage_limit, *row) for row in zip(counts, seen, law, strict=True)]
    panels[-1].set(xlabel=f"Users in outage, out of {users}", xlim=(-0.7, most + 0.7))
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.supylabel("Share of draws", fontsize=10)
    labels = ["Counted", "Binomial law", f"{users}q"]
    figure.legend(marks, labels, loc="outside upper center", ncols=3)
    columns = ["outage_limit", "users_in_outage", "share_of_draws", "binomial"]
    return Chart("outages", figure, columns, rows)
