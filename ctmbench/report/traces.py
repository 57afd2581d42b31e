"""The figures of convergence: the gap against time, and against iterations."""

import math

import numpy as np

from ctmbench.model.values import Array
from ctmbench.report.cells import tolerance
from ctmbench.report.plots import MOST_POINTS, Dimension, Plot, Series
from ctmbench.runner.results import Result
from ctmbench.runner.standings import Standing, Standings

_LEAST_GAP = 1e-12


def trace_plots(standings: Standings) -> list[Plot]:
    """They are empty for a run without traces."""
    return [
        _plot(standings, "time", Dimension("Time", is_time=True)),
        _plot(standings, "iterations", Dimension("Iterations")),
    ]


def _plot(standings: Standings, name: str, axis: Dimension) -> Plot:
    curves = [_curve(standing, standings, axis.is_time) for standing in standings.ranked]
    gaps = np.concatenate([curve.y for curve in curves])
    # A gap of 0 is drawn a little below the others, where it does not squeeze them together.
    least = np.min(gaps, where=gaps > _LEAST_GAP, initial=1)
    floor = max(_LEAST_GAP, 10.0 ** math.floor(math.log10(least / 3)))
    caption = (
        "The median over the ranking's problems, from one further run of each backend. The gap is "
        "to the proven bound, or else to the best known, and is the violation where that is "
        "larger. A backend that records no iterates has one mark."
    )
    caption += f" A gap of 0 is drawn at {tolerance(floor)}." * bool((gaps < floor).any())
    curves = [curve._replace(y=np.maximum(curve.y, floor)) for curve in curves]
    gap = Dimension("Relative gap", floor=floor)
    return Plot(f"trace-{name}", f"Gap against {name}", caption, axis, gap, "steps", curves)


def _curve(standing: Standing, standings: Standings, by_time: bool) -> Series:
    curves = []
    for result in standing.timed.values():
        best = standings.best_costs[result.digest]
        if result.trace and best < math.inf:
            x = np.array([point[0] for point in result.trace], float)
            if not by_time:
                if len(x) == 1 and result.iterations is None:
                    continue
                x = np.arange(1.0, len(x) + 1) if len(x) > 1 else np.array([result.iterations or 1])
            curves.append((x, _gaps(result, best)))
    if not curves:
        return Series(standing.backend, [], [])
    if all(len(x) == 1 for x, _ in curves):
        places, gaps = np.median(curves, axis=0)
    else:
        places = np.unique(np.concatenate([x for x, _ in curves]))
        places = _thinned(places[places > 0])
        # Each problem stays at its latest iterate, and has an infinite gap before its first.
        held = [np.append(math.inf, y)[np.searchsorted(x, places, "right")] for x, y in curves]
        gaps = np.median(held, axis=0)
    shown = np.isfinite(gaps) & (places > 0)
    return Series(standing.backend, places[shown], gaps[shown])


def _thinned(places: Array) -> Array:
    """Evenly along a logarithmic axis, so that the first iterates stay."""
    if len(places) <= MOST_POINTS:
        return places
    wanted = np.geomspace(places[0], places[-1], MOST_POINTS)
    return places[np.unique(np.searchsorted(places[:-1], wanted))]


@np.errstate(all="ignore")
def _gaps(result: Result, best: float) -> Array:
    _, costs, violations = np.array(result.trace, float).T
    bound = result.lower_bound or best
    gaps = np.where(costs == bound, 0, np.where(np.isnan(costs), 1, 1 - bound / costs))
    errors = np.maximum(gaps, violations)
    return np.where(np.isnan(errors), math.inf, errors)
