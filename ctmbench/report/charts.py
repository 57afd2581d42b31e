"""A comparison's figures, as SVG."""

import io
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import (
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
)

from ctmbench.report.terminal import printable
from ctmbench.runner.standings import Standing, Standings

# Okabe and Ito's colours. Markers and dashes have other periods, and tell lines apart in grey.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#888888")
_MARKERS = "os^Dv<>pX"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "ctmbench",
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_MOST_POINTS = 300
_LEAST_ERROR = 1e-16
_LABEL_LENGTH = 28


@dataclass(frozen=True)
class Chart:
    """A figure, and the words that go with it."""

    title: str
    caption: str
    svg: bytes


def all_charts(standings: Standings) -> list[Chart]:
    """The figures that these results can fill."""
    results = [result for standing in standings.ranked for result in standing.results]
    charts = []
    if len({result.users for result in results if result.solved}) > 1:
        caption = (
            "Median set-up and solve time of the verified answers at each size. "
            "A line ends where its backend has no more of them."
        )
        charts.append(Chart("Time against size", caption, _draw(standings, _sizes)))
    if any(result.solved for standing in standings.ranked for result in standing.timed):
        caption = (
            "The share of the ranking's timed problems that each backend solved within a factor "
            "of the best time. Higher and further left is better."
        )
        charts.append(Chart("Performance profiles", caption, _draw(standings, _profile)))
    if any(result.seconds and result.error < math.inf for result in results):
        caption = (
            f"A mark for each answer, thinned to {_MOST_POINTS} a backend. Error is the larger of "
            "the proven gap and the violation. Lower and further left is better."
        )
        charts.append(Chart("Accuracy against time", caption, _draw(standings, _accuracy)))
    return charts


Plot = Callable[[Axes, Standings, Standing, dict[str, Any]], list[Line2D]]


def _draw(standings: Standings, plot: Plot) -> bytes:
    with rc_context(_SETTINGS), warnings.catch_warnings():
        # The browser draws the text, with fonts that Matplotlib may lack.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(figsize=(5, 3.5))
        axes = figure.add_subplot(xscale="log")
        axes.grid(color="#e4e4e4")
        axes.set_axisbelow(True)
        lines, labels = [], []
        for rank, standing in enumerate(standings.ranked):
            style = {
                "color": _COLOURS[rank % len(_COLOURS)],
                "marker": _MARKERS[rank % len(_MARKERS)],
                "linestyle": _DASHES[rank % len(_DASHES)],
                "markersize": 5,
                "markerfacecolor": "none",
            }
            for line in plot(axes, standings, standing, style):
                lines.append(line)
                labels.append(_shortened(printable(standing.backend)))
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                low, high = axis.get_view_interval()
                if high < 5 * low:
                    axis.set_major_locator(MaxNLocator(5))
                elif high < 300 * low:
                    axis.set_major_locator(
                        LogLocator(subs=(1, 3) if high > 30 * low else (1, 2, 5))
                    )
                axis.set_major_formatter(FuncFormatter(_tick))
                axis.set_minor_formatter(NullFormatter())
        axes.legend(
            lines, labels, loc="upper center", bbox_to_anchor=(0.45, -0.18), ncols=2, frameon=False
        )
        image = io.BytesIO()
        figure.savefig(image, format="svg", bbox_inches="tight", metadata={"Date": None})
    return image.getvalue()


def _profile(
    axes: Axes, standings: Standings, standing: Standing, style: dict[str, Any]
) -> list[Line2D]:
    ratios = np.sort(standings.relative_times(standing))
    if not len(ratios):
        return []
    finite = (r for s in standings.ranked for r in standings.relative_times(s) if r < math.inf)
    end = max(10, 2 * max(finite))
    solved = ratios[np.isfinite(ratios)]
    factors = np.concatenate([[1], solved[_spread(len(solved))], [end]])
    shares = np.searchsorted(ratios, factors, side="right") / len(ratios)
    axes.set(xlim=(0.85, end), ylim=(-0.03, 1.03))
    axes.set(xlabel="Factor of the best time", ylabel="Problems verified")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return axes.step(factors, shares, where="post", markevery=[len(factors) // 2], **style)


def _accuracy(axes: Axes, _: Standings, standing: Standing, style: dict[str, Any]) -> list[Line2D]:
    points = sorted(
        (max(result.error, _LEAST_ERROR), result.seconds)
        for result in standing.results
        if result.seconds and result.error < math.inf
    )
    if not points:
        return []
    errors, times = np.array(points)[_spread(len(points))].T
    axes.set(yscale="log", xlabel="Set-up and solve time (s)", ylabel="Relative error")
    style["linestyle"] = "none"
    return axes.plot(times, errors, **style)


def _sizes(axes: Axes, _: Standings, standing: Standing, style: dict[str, Any]) -> list[Line2D]:
    times: dict[int, list[float]] = {}
    for result in sorted(standing.results, key=lambda result: result.users):
        if result.solved:
            times.setdefault(result.users, []).append(result.charged_seconds)
    if not times:
        return []
    axes.set(yscale="log", xlabel="Users", ylabel="Set-up and solve time (s)")
    return axes.plot(list(times), list(map(median, times.values())), **style)


def _spread(count: int) -> list[int]:
    """Evenly spaced indices that include the first and the last."""
    return [round(index) for index in np.linspace(0, count - 1, min(count, _MOST_POINTS))]


def _tick(value: float, _: object) -> str:
    if 1e-3 <= value < 1e6:
        return f"{value:,.6g}"
    mantissa, exponent = f"{value:.3e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def _shortened(label: str) -> str:
    """Both ends are kept, since labels that share a backend differ in their options."""
    half = _LABEL_LENGTH // 2
    return label if len(label) <= _LABEL_LENGTH else f"{label[: half - 1]}…{label[-half:]}"
