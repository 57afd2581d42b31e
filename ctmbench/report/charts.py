"""A comparison's figures."""

import math
from statistics import median

import numpy as np

from ctmbench.report.plots import MOST_POINTS, SOLVE_TIME, Dimension, Plot, Series, thinned
from ctmbench.report.sweeps import sweep_plots
from ctmbench.report.traces import trace_plots
from ctmbench.runner.standings import Standing, Standings

_LEAST_ERROR = 1e-16


def all_plots(standings: Standings) -> list[Plot]:
    """The figures that these results can fill."""
    ranked = standings.ranked
    cost = Plot(
        "cost",
        "Cost against time",
        "Each backend's cost ratio, as in the ranking, against its median time. "
        "Lower and further left is better. A count beside a name is of the problems that its "
        "mark covers, those on which it kept the limits.",
        SOLVE_TIME,
        Dimension("Cost over the best known", "log", (1, 1.05)),
        "marks",
        [_cost(standing) for standing in ranked if standings.has_approximations],
    )
    has_sizes = len({s.accepted[key].users for s in ranked for key in s.seconds}) > 1
    sizes = Plot(
        "sizes",
        "Time against size",
        "Median set-up and solve time at each size, of the answers that the ranking counts. "
        "A line ends where its backend has no more of them.",
        Dimension("Users"),
        SOLVE_TIME,
        "line",
        [_sizes(standing) for standing in ranked if has_sizes],
    )
    factors = [np.sort(standings.relative_times(standing)) for standing in ranked]
    end = max((2 * factor for own in factors for factor in own if factor < math.inf), default=0)
    profiles = Plot(
        "profiles",
        "Performance profiles",
        "The share of the ranking's timed problems that each backend solved within a factor "
        "of the best time. Higher and further left is better.",
        Dimension("Factor of the best time"),
        Dimension(f"Problems {'answered' if standings.is_heuristic else 'verified'}", "share"),
        "steps",
        [_profile(s, own, max(end, 10)) for s, own in zip(ranked, factors, strict=True) if end],
    )
    accuracy = Plot(
        "accuracy",
        "Accuracy against time",
        f"A mark for each answer, thinned to {MOST_POINTS} a backend. Error is the larger of "
        "the proven gap and the violation. Lower and further left is better.",
        SOLVE_TIME,
        Dimension("Relative error"),
        "marks",
        [_accuracy(standing) for standing in ranked],
    )
    plots = [*sweep_plots(standings), *trace_plots(standings), cost, sizes, profiles, accuracy]
    if standings.is_split:  # An axis of seconds would set one host against another.
        plots = [plot for plot in plots if not (plot.x.is_time or plot.y.is_time)]
    return [plot for plot in plots if not plot.is_empty]


def _cost(standing: Standing) -> Series:
    seconds = standing.median_seconds
    if standing.cost_ratio is None or not 0 < seconds < math.inf:
        return Series(standing.backend, [], [])
    total = len(standing.score.costs)
    share = f" (on {total - standing.missing}/{total})" * bool(standing.missing)
    return Series(standing.backend + share, [seconds], [standing.cost_ratio])


def _sizes(standing: Standing) -> Series:
    times: dict[int, list[float]] = {}
    for key in sorted(standing.seconds, key=lambda key: standing.accepted[key].users):
        times.setdefault(standing.accepted[key].users, []).append(standing.charged(key))
    return Series(standing.backend, list(times), list(map(median, times.values())))


def _profile(standing: Standing, factors: np.ndarray, end: float) -> Series:
    if not len(factors):
        return Series(standing.backend, [], [])
    solved = factors[np.isfinite(factors)]
    x = np.concatenate([[1], solved[thinned(len(solved))], [end]])
    return Series(standing.backend, x, np.searchsorted(factors, x, side="right") / len(factors))


def _accuracy(standing: Standing) -> Series:
    points = sorted(
        (max(result.error, _LEAST_ERROR), result.seconds)
        for result in standing.results
        if result.seconds and result.error < math.inf
    )
    errors, times = np.reshape(points, (-1, 2))[thinned(len(points))].T
    return Series(standing.backend, times, errors)
