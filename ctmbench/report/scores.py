"""The table of scores, which `check` gives for policies and `compare` for backends."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctmbench.model.costs import OBJECTIVES, UTILITY_UNITS
from ctmbench.model.display import Scale, shown_unit
from ctmbench.model.values import Array
from ctmbench.report.cells import NOTHING, Cell, Group, digits, percent
from ctmbench.runner.intervals import half_interval
from ctmbench.runner.scores import Score

# What the costs that have a short name are called. Any other is just "cost".
_NOUNS = {
    "sum": "total time",
    "max": "max. time",
    "power": "total power",
    "max-min-sinr": "min. SINR",
    "product-sinr": "geom. SINR",
    "proportional-fair": "geom. rate",
    "sum-rate": "sum rate",
    "energy": "energy",
    "energy-efficiency": "efficiency",
}


class Measure(NamedTuple):
    """What people asked about: a cost or a utility, in the unit that suits the best values."""

    noun: str
    unit: str
    scale: Scale
    is_utility: bool

    @classmethod
    def of(cls, kind: str, best: Array, bandwidth: Array | None = None) -> "Measure":
        """For this kind of cost, with these as the best costs known."""
        unit = OBJECTIVES[kind].unit
        is_utility = unit in UTILITY_UNITS
        scale = Scale.fitting(shown_unit(unit, bandwidth), _mean(best, is_utility))
        return cls(_NOUNS.get(kind, "cost"), unit, scale, is_utility)

    def cell(self, costs: Array, count: int = 4) -> str:
        """The mean of the quantity. An SINR is averaged before it is put in dB."""
        value = float(self.scale.of(_mean(costs, self.is_utility)))
        if self.scale.symbol == "dB" and math.isfinite(value):
            return Cell(f"{value:.2f}", value)
        return digits(value, count)

    @property
    def heading(self) -> str:
        """Of the column of means."""
        return self.scale.heading(f"Mean {self.noun}")


def measure_of(kind: str, best: Array) -> Measure:
    """For a comparison, where the packets' time must not be taken for the solvers'."""
    measure = Measure.of(kind, best)
    return measure._replace(noun=measure.noun.replace("time", "packet time"))


def interval_columns(measure: Measure) -> list[str]:
    """The headings of `interval_cells`."""
    own = measure.scale.heading(f"± {measure.noun}")
    return [own, "± mean (%)" if measure.is_utility else "± mean ratio"]


def interval_cells(score: Score, measure: Measure) -> list[str]:
    """Half the 95% intervals of the mean quantity, and of the mean ratio or percentage."""
    with np.errstate(all="ignore"):
        values, ratios = score.costs, score.ratios
        if measure.is_utility:
            values, ratios = 1 / values, 100 / ratios
        half, mean = half_interval(values), _mean(values, False)
        own = measure.scale.of(1 + half / mean if measure.scale.symbol == "dB" and mean else half)
    return [digits(float(own), 2), digits(round(half_interval(ratios), 9), 2)]


def spread_columns(as_share: bool) -> list[str]:
    """The headings of `spread_cells`."""
    if as_share:
        return ["Mean (%)", "Median (%)", "5th pct. (%)", "Worst (%)"]
    return ["Mean ratio", "Median ratio", "95th pct.", "Worst ratio"]


def spread_group(measure: Measure | None, reference: str, first: int) -> Group:
    """One heading over those columns, of which the first has this place."""
    if measure is not None and measure.is_utility:
        return Group(f"% of {reference}", first, ("Mean", "Median", "5th pct.", "Worst"))
    return Group(f"Ratio to {reference}", first, ("Mean", "Median", "95th pct.", "Worst"))


def spread_cells(score: Score, as_share: bool) -> list[str]:
    """A score's ratios, or its percentages of the best utility."""
    if not len(score.costs):
        return [NOTHING] * 4
    return [
        percent(v) if as_share else digits(v, 4 if v < 10 else 3) for v in score.spread(as_share)
    ]


def score_rows(
    scores: Sequence[Score], measure: Measure | None, heading: str
) -> tuple[list[str], list[list[str]]]:
    """Columns and rows. Without a measure, as for costs of several kinds, there are only ratios."""
    as_share = measure is not None and measure.is_utility
    means = [measure] if measure else []
    columns = [heading, *(m.heading for m in means), *spread_columns(as_share), "Broke limits (%)"]
    rows = [
        [
            score.name,
            *(m.cell(score.costs) for m in means),
            *spread_cells(score, as_share),
            percent(score.broken.mean() if len(score.broken) else math.nan),
        ]
        for score in scores
    ]
    return columns, rows


def how_scored(measure: Measure | None, reference: str) -> str:
    """The sentences that explain `score_rows`. `reference` is such as "the optimum"."""
    failure = "Powers that break a limit, or are missing, count as"
    if measure is None or not measure.is_utility:
        return f"Ratio: the cost over {reference}. {failure} an infinite cost."
    linear = " SINRs are averaged before they are put in dB." * (measure.scale.symbol == "dB")
    return f"Percentages are of {reference}.{linear} {failure} 0."


def _mean(costs: Array, is_utility: bool) -> float:
    with np.errstate(all="ignore"):
        return float(np.mean(1 / costs if is_utility else costs)) if len(costs) else math.nan
