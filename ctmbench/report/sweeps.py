"""The figures of a sweep: what is achieved, and how fast, against the swept value."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ctmbench.model.values import Array
from ctmbench.report.plots import SOLVE_TIME, Dimension, Plot, Series
from ctmbench.report.scores import measure_of
from ctmbench.report.tables import best_name
from ctmbench.report.terminal import printable
from ctmbench.runner.intervals import Estimate, mean_estimate, ratio_estimate
from ctmbench.runner.results import Result
from ctmbench.runner.scores import cost_ratios
from ctmbench.runner.standings import Standings

_WITH_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ?([^\d\s]*)")
# Positive values that span this factor get a logarithmic axis.
_WIDE = 30
# The swept values are the ticks, unless two are closer than this share of the axis.
_TICK_ROOM = 0.09
# Where the key itself would make a poor title for the axis, and the unit of a bare number.
_TITLES = {
    "snr": "SNR",
    "side": "Side of the square",
    "outage": "Outage probability",
    "min_sinr": "SINR target",
    "sinr_gap": "SINR gap",
}
_UNITS = {"snr": "dB", "side": "m", "max_time": "s", "bandwidth": "Hz", "min_rate": "bit/s"}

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

    def line(name: str, estimates: Iterable[Estimate | None]) -> Series:
        points = [(x, *each[:3]) for x, each in zip(places, estimates, strict=True) if each]
        x, y, low, high = np.reshape(sorted(points), (-1, 4)).T
        return Series(name, x, y, (low, high))

    def lines(summary: Summary) -> list[Series]:
        names = [standing.backend for standing in standings.ranked]
        return [line(n, (summary(_own(n, group)) for group in groups.values())) for n in names]

    best = {digest: cost for digest, cost in standings.best_costs.items() if cost < math.inf}
    heading, mean = _achievement(standings.cost_kind, best)
    achieved = lines(lambda own: mean({r.digest: r.feasible_cost for r in own if r.digest in best}))
    if standings.is_heuristic:
        bests = ({r.digest: best[r.digest] for r in g if r.digest in best} for g in groups.values())
        achieved.append(line(best_name(standings).capitalize(), map(mean, bests)))
    is_wide = _is_wide(np.concatenate([each.y for each in achieved]), heading)
    rule = "Bars are 95% intervals over the problems. A backend has no point where it"
    return [
        Plot(
            "sweep",
            f"Result against {key}",
            f"The mean at each value, over the problems whose limits can be met. {rule} declined "
            "one of them, or had an infinite cost.",
            axis,
            Dimension(heading, "log" if is_wide else "linear"),
            "line",
            achieved,
        ),
        Plot(
            "sweep-time",
            f"Time against {key}",
            f"The geometric mean of set-up and solve. {rule} declined or failed on a problem.",
            axis,
            SOLVE_TIME,
            "line",
            lines(_time),
        ),
    ]


def _own(backend: str, group: list[Result]) -> list[Result]:
    """A backend's results at one value, or none if it did not take all the problems."""
    own = [result for result in group if result.backend == backend]
    return own if {r.digest for r in own} == {r.digest for r in group} else []


def _is_wide(values: Sequence[float] | Array, heading: str) -> bool:
    is_linear = len(values) > 0 and "(db" not in heading.lower()
    return is_linear and 0 < _WIDE * min(values) <= max(values)


def _axis(key: str, values: list[str]) -> tuple[Dimension, list[float]]:
    """Numbers in one unit lie at their values, and anything else in its order."""
    title = _TITLES.get(key, printable(key).replace("_", " ").capitalize())
    matches = [match for value in values if (match := _WITH_UNIT.fullmatch(value))]
    if len(matches) < len(values) or len({match[2] for match in matches}) > 1:
        return Dimension(title, "linear", names=values), list(range(len(values)))
    places, unit = [float(match[1]) for match in matches], matches[0][2] or _UNITS.get(key)
    title += f" ({printable(unit)})" * bool(unit)
    is_wide = _is_wide(places, title)
    gaps = np.diff(np.sort(np.log(places) if is_wide else places))
    ticks = places if (gaps >= _TICK_ROOM * gaps.sum()).all() else []
    return Dimension(title, "log" if is_wide else "linear", ticks=ticks), places


def _achievement(
    kind: str | None, best: dict[str, float]
) -> tuple[str, Callable[[dict[str, float]], Estimate | None]]:
    """A heading, and what makes its figure from costs by the problems' digests.

    It is the cost or the utility or, where the problems differ in kind, the ratio to the best.
    """
    measure = measure_of(kind, np.array(list(best.values()))) if kind and best else None

    @np.errstate(all="ignore")
    def summary(costs: dict[str, float]) -> Estimate | None:
        values: Any = np.array(list(costs.values()))
        if measure is None:
            values = cost_ratios(values, np.array([best[digest] for digest in costs]))
        elif measure.is_utility:
            values = 1 / values
        if not len(values) or not np.isfinite(values).all():
            return None
        figures = np.maximum(mean_estimate(values)[:3], 0)
        mean, low, high = figures if measure is None else map(measure.scale.of, figures)
        if not math.isfinite(mean):
            return None
        return Estimate(mean, low if math.isfinite(low) else math.nan, high, len(values))

    return measure.heading if measure else "Cost over the best known", summary


def _time(results: list[Result]) -> Estimate | None:
    seconds = [result.seconds for result in results if result.seconds and not result.failed]
    return ratio_estimate(seconds) if 0 < len(seconds) == len(results) else None
