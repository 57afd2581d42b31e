"""The figures of convergence: the gap against time, and against iterations."""

import math

import numpy as np

from ctmbench.model.values import Array
from ctmbench.report.plots import Dimension, Plot, Series, thinned
from ctmbench.runner.results import Result
from ctmbench.runner.standings import Standing, Standings

_LEAST_GAP = 1e-12


def trace_plots(standings: Standings) -> list[Plot]:
    """They are empty for a run without traces."""
    caption = (
        "The median over the ranking's problems, from a further run of each backend. The gap is "
        "to the proven bound, or else to the best known cost, and is the violation where that is "
        f"larger. It is drawn down to {_LEAST_GAP:g}. A backend that records no iterates has "
        "one mark."
    )
    axes = {"time": Dimension("Time (s)", is_time=True), "iterations": Dimension("Iterations")}
    return [
        Plot(
            f"trace-{name}",
            f"Gap against {name}",
            caption,
            axis,
            Dimension("Relative gap"),
            "steps",
            [_curve(standing, standings, axis.is_time) for standing in standings.ranked],
        )
        for name, axis in axes.items()
    ]


def _curve(standing: Standing, standings: Standings, by_time: bool) -> Series:
    curves = []
    for result in standing.timed.values():
        best = standings.best_costs[result.digest]
        if result.trace and best < math.inf:
            x = np.array([point[0] for point in result.trace], float)
            if not by_time:
                x = np.arange(1.0, len(x) + 1) if len(x) > 1 else np.array([result.iterations or 1])
            curves.append((x, _gaps(result, best)))
    if not curves:
        return Series(standing.backend, [], [])
    if all(len(x) == 1 for x, _ in curves):
        places, gaps = np.median(curves, axis=0)
    else:
        places = np.unique(np.concatenate([x for x, _ in curves]))
        places = places[thinned(len(places))]
        # Each problem stays at its latest iterate, and has an infinite gap before its first.
        held = [np.append(math.inf, y)[np.searchsorted(x, places, "right")] for x, y in curves]
        gaps = np.median(held, axis=0)
    shown = np.isfinite(gaps) & (places > 0)
    return Series(standing.backend, places[shown], gaps[shown])


@np.errstate(all="ignore")
def _gaps(result: Result, best: float) -> Array:
    _, costs, violations = np.array(result.trace, float).T
    bound = result.lower_bound or best
    gaps = np.where(costs == bound, 0, np.where(np.isnan(costs), 1, 1 - bound / costs))
    errors = np.maximum(np.maximum(gaps, violations), _LEAST_GAP)
    return np.where(np.isnan(errors), math.inf, errors)
