"""The figures of a sweep: what is achieved, and how fast, against the swept value."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ctmbench.report.plots import Dimension, Plot, Series
from ctmbench.report.tables import measure_of
from ctmbench.runner.intervals import Estimate, mean_estimate, ratio_estimate
from ctmbench.runner.results import Result
from ctmbench.runner.scores import cost_ratios
from ctmbench.runner.standings import Standings

_WITH_UNIT = re.compile(r"([-+]?\d+\.?\d*(?:e[-+]?\d+)?) ?([^\d\s]*)")
# Positive values that span this factor get a logarithmic axis.
_WIDE = 30

Summary = Callable[[list[Result]], Estimate | None]


def sweep_plots(standings: Standings) -> list[Plot]:
    """Two figures for the first key that was swept, if any was."""
    results = [r for standing in standings.ranked for r in standing.results if r.sweep]
    if not results:
        return []
    results.sort(key=lambda result: result.position)
    key = next(iter(results[0].sweep or ()))
    groups: dict[str, list[Result]] = {}
    for result in results:
        if result.sweep and key in result.sweep and result.status != "unsupported":
            groups.setdefault(str(result.sweep[key]), []).append(result)
    if not groups:
        return []
    axis, places = _axis(key, list(groups))

    def series(summary: Summary) -> list[Series]:
        lines = []
        for standing in standings.ranked:
            points = []
            for place, group in zip(places, groups.values(), strict=True):
                own = [result for result in group if result.backend == standing.backend]
                is_whole = {r.digest for r in own} == {r.digest for r in group}
                if is_whole and (estimate := summary(own)):
                    points.append((place, *estimate[:3]))
            x, y, low, high = np.reshape(sorted(points), (-1, 4)).T
            lines.append(Series(standing.backend, x, y, (low, high)))
        return lines

    quantity, summary = _achievement(standings)
    rule = "Bars are 95% intervals over the problems. A backend has no point where it"
    return [
        Plot(
            "sweep",
            f"Result against {key}",
            f"The mean at each value, over the problems whose limits can be met. {rule} declined "
            "one of them, or had an infinite cost.",
            axis,
            quantity,
            "line",
            series(summary),
        ),
        Plot(
            "sweep-time",
            f"Time against {key}",
            f"The geometric mean of set-up and solve. {rule} declined or failed on a problem.",
            axis,
            Dimension("Set-up and solve time (s)", is_time=True),
            "line",
            series(_time),
        ),
    ]


def _axis(key: str, values: list[str]) -> tuple[Dimension, list[float]]:
    """Numbers in one unit lie at their values, and anything else in its order."""
    matches = [match for value in values if (match := _WITH_UNIT.fullmatch(value))]
    if len(matches) < len(values) or len({match[2] for match in matches}) > 1:
        return Dimension(key, "linear", names=values), list(range(len(values)))
    places, unit = [float(match[1]) for match in matches], matches[0][2]
    is_wide = 0 < _WIDE * min(places) <= max(places) and "db" not in unit.lower() and key != "snr"
    return Dimension(key + f" ({unit})" * bool(unit), "log" if is_wide else "linear"), places


def _achievement(standings: Standings) -> tuple[Dimension, Summary]:
    """The cost or the utility or, where the problems differ in it, the ratio to the best."""
    best = {digest: cost for digest, cost in standings.best_costs.items() if cost < math.inf}
    kind = standings.cost_kind
    measure = measure_of(kind, np.array(list(best.values()))) if kind and best else None

    @np.errstate(all="ignore")
    def summary(results: list[Result]) -> Estimate | None:
        results = [result for result in results if result.digest in best]
        values: Any = np.array([result.feasible_cost for result in results])
        if measure is None:
            values = cost_ratios(values, np.array([best[result.digest] for result in results]))
        elif measure.is_utility:
            values = 1 / values
        if not len(values) or not np.isfinite(values).all():
            return None
        figures = np.maximum(mean_estimate(values)[:3], 0)
        mean, low, high = figures if measure is None else map(measure.scale.of, figures)
        if not math.isfinite(mean):
            return None
        return Estimate(mean, low if math.isfinite(low) else math.nan, high, len(values))

    return Dimension(measure.heading if measure else "Cost over the best known", "linear"), summary


def _time(results: list[Result]) -> Estimate | None:
    seconds = [result.seconds for result in results if result.seconds and not result.failed]
    return ratio_estimate(seconds) if len(seconds) == len(results) else None
