"""Figures for one column of a paper: a line or marks for each backend or policy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.textpath import text_to_path
from matplotlib.ticker import (
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
)
from numpy.typing import ArrayLike

from ctmbench.files.text import spreadsheet_safe
from ctmbench.model.display import Scale
from ctmbench.report.figures import Chart, has_glyphs, styled
from ctmbench.report.terminal import printable

MOST_POINTS = 300

# Okabe and Ito's colours. Markers and dashes have other periods, and tell lines apart in grey.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#888888")
_MARKERS = "os^Dv<>pX"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
# The width of an IEEE column in inches, and type to match its captions.
_WIDTH, _HEIGHT, _LEGEND_ROW = 3.48, 2.2, 0.16
_COLUMN_STYLE: dict[str, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "figure.constrained_layout.use": False,
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.handlelength": 3,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.5,
    "legend.borderpad": 0,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.2,
    "savefig.dpi": 300,
    "svg.fonttype": "none",
    "text.parse_math": False,
}
# In points: the line and the spaces that go with each label in the legend.
_LEGEND_KEY = 40
_LABEL_LENGTH = 28
# A browser seldom has STIX. Times has its widths, and any other font is shrunk to them.
_BROWSER_FONTS = b"'Times New Roman', Times, serif; font-size-adjust: ch-width 0.5"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Series(NamedTuple):
    """One backend's or policy's points. An empty one keeps its style from the others."""

    label: str
    x: ArrayLike
    y: ArrayLike
    interval: tuple[ArrayLike, ArrayLike] | None = None
    """The lower and upper ends of a bar at each point."""


class Dimension(NamedTuple):
    """An axis."""

    label: str
    scale: Literal["linear", "log", "share"] = "log"
    least: tuple[float, float] | None = None
    """A range that is always in view, so that rounding errors are not blown up to fill the axis."""
    names: Sequence[str] = ()
    """Of the values 0, 1, 2 and so on, if they stand for words."""
    is_time: bool = False
    """Whether it holds the solvers' seconds, which are drawn in a unit that suits them."""
    ticks: Sequence[float] = ()
    """Where to put the ticks, in place of round values."""
    floor: float = 0
    """Smaller values were raised to this one, and its tick says so."""

    @property
    def heading(self) -> str:
        """Of its column in the CSV file."""
        return spreadsheet_safe(self.label) + " (s)" * self.is_time


@dataclass(frozen=True)
class Plot:
    """What a figure shows, and the words that go with it."""

    name: str
    title: str
    caption: str
    x: Dimension
    y: Dimension
    kind: Literal["line", "steps", "marks"]
    series: Sequence[Series]

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to draw."""
        return not any(np.size(each.x) for each in self.series)

    def publish(self, folder: Path) -> bytes:
        """Saves the figure as PDF, PNG and CSV, and returns it as SVG for a page."""
        chart = self._draw()
        chart.save_all(folder)
        return chart.render(".svg").replace(b"'DejaVu Sans'", _BROWSER_FONTS)

    @styled(_COLUMN_STYLE)
    def _draw(self) -> Chart:
        """The figure, with the very points that it shows as its data."""
        shown = [(rank, each) for rank, each in enumerate(self.series) if np.size(each.x)]
        labels = [_label(each.label) for _, each in shown]
        rows = math.ceil(len(labels) / _legend_columns(labels))
        columns = math.ceil(len(labels) / rows)
        figure = Figure(figsize=(_WIDTH, _HEIGHT + _LEGEND_ROW * rows), layout="constrained")
        axes = figure.add_subplot()
        axes.grid(linewidth=0.5)
        lines = [axes.plot(s.x, s.y, **self._style(rank, np.size(s.x)))[0] for rank, s in shown]
        for line, (_, each) in zip(lines, shown, strict=True):
            if each.interval is not None:
                axes.vlines(each.x, *each.interval, color=line.get_color(), linewidth=0.7)
        for index, wanted in enumerate((self.x, self.y)):
            if wanted.least:
                ends = np.column_stack([wanted.least] * 2)
                axes.update_datalim(ends, updatex=index == 0, updatey=index == 1)
        axes.autoscale_view()
        for letter, axis, wanted in (("x", axes.xaxis, self.x), ("y", axes.yaxis, self.y)):
            axis.set_label_text(wanted.label)
            if wanted.names:
                axis.set_ticks(range(len(wanted.names)), list(map(_label, wanted.names)))
            elif wanted.scale == "log":
                axes.set(**{f"{letter}scale": "log"})
                _log_ticks(axis, wanted)
            elif wanted.scale == "share":
                axes.set(**{f"{letter}lim": (-0.03, 1.03)})
                axis.set_major_formatter(PercentFormatter(1))
            if wanted.ticks:
                axis.set_ticks(wanted.ticks)
        figure.legend(lines, labels, loc="outside lower center", ncols=columns)
        # Laid out once, and not again for each format.
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)
        names = list(map(spreadsheet_safe, self.x.names))
        points = [
            [spreadsheet_safe(each.label), names[int(x)] if names else x, *rest]
            for _, each in shown
            for x, *rest in np.column_stack([each.x, each.y, *(each.interval or ())]).tolist()
        ]
        headings = ["Name", self.x.heading, self.y.heading]
        headings += ["95% low", "95% high"] * any(each.interval is not None for _, each in shown)
        return Chart(f"figure-{self.name}", figure, headings, points, _COLUMN_STYLE)

    def _style(self, rank: int, points: int) -> dict[str, Any]:
        style = {
            "color": _COLOURS[rank % len(_COLOURS)],
            "marker": _MARKERS[rank % len(_MARKERS)],
            "linestyle": "none" if self.kind == "marks" else _DASHES[rank % len(_DASHES)],
            "markersize": 4.5,
            "markerfacecolor": "none",
        }
        if self.kind == "steps":
            # A few markers, at other places on each line, in case lines lie on each other.
            places = (np.arange(3) + (0.3 + 0.382 * rank) % 1) * points / 3
            style["markevery"] = places.astype(int).tolist()
            # Steps that are too fine to see would only scramble the dashes.
            style["drawstyle"] = "steps-post" if points < MOST_POINTS else "default"
        return style


SOLVE_TIME = Dimension("Set-up and solve time", is_time=True)


def thinned(count: int) -> list[int]:
    """Evenly spaced indices that include the first and the last."""
    return [round(index) for index in np.linspace(0, count - 1, min(count, MOST_POINTS))]


def distribution(label: str, values: ArrayLike) -> Series:
    """The share of the values that are at most x. Infinite ones count, but are not drawn."""
    ordered = np.sort(np.ravel(values))
    finite = ordered[np.isfinite(ordered)]
    ranks = np.array(thinned(len(finite)), dtype=int)
    x = finite[ranks]
    return Series(label, np.r_[x[:1], x], np.r_[ranks[:1], ranks + 1] / max(len(ordered), 1))


def _log_ticks(axis: Axis, wanted: Dimension) -> None:
    low, high = axis.get_view_interval()
    unit = Scale.fitting("s", min(high, 100 * low)) if wanted.is_time else Scale(1, "")
    axis.set_label_text(unit.heading(wanted.label))
    if high < 5 * low:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    elif high < 12 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    elif high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 3) if high > 30 * low else (1, 2, 5)))

    def written(value: float) -> str:
        if unit.of(low) >= 2e-4 and unit.of(high) <= 5e4:
            return f"{value:,.8g}"
        mantissa, exponent = f"{value:.5e}".split("e")
        factor = f"{float(mantissa):g}×" * (float(mantissa) != 1)
        return f"{factor}10{str(int(exponent)).translate(_RAISED)}"

    def tick(value: float, _: object) -> str:
        return "≤" * math.isclose(value, wanted.floor) + written(unit.of(value))

    axis.set_major_formatter(FuncFormatter(tick))
    axis.set_minor_formatter(NullFormatter())


def _legend_columns(labels: Sequence[str]) -> int:
    """How many of the widest label fit side by side."""
    font = FontProperties(size=_COLUMN_STYLE["legend.fontsize"])
    sizes = (text_to_path.get_text_width_height_descent(label, font, False) for label in labels)
    return max(1, int(72 * _WIDTH // (_LEGEND_KEY + max(size[0] for size in sizes))))


def _label(name: str) -> str:
    """Both ends are kept, since labels that share a backend differ in their options."""
    label = "".join(c if has_glyphs(c) else f"[U+{ord(c):04X}]" for c in printable(name))
    half = _LABEL_LENGTH // 2
    return label if len(label) <= _LABEL_LENGTH else f"{label[: half - 1]}…{label[-half:]}"
