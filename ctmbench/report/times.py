"""A comparison's tables of times: how sure they are, what is in them, and each problem's."""

import math
from collections.abc import Mapping
from statistics import median

import numpy as np

from ctmbench.model.display import Scale
from ctmbench.report.cells import NOTHING, Cell, Table, count, digits, percent
from ctmbench.report.scores import measure_of
from ctmbench.runner.intervals import Estimate
from ctmbench.runner.results import Result
from ctmbench.runner.standings import Standings


def times(standings: Standings, routes: Mapping[str, str]) -> Table:
    """Each total beside the solver's own time, and each ratio with its interval."""
    scale = typical_scale(standings)
    places: dict[str, str] = {}
    for tied in standings.places():
        names = [standing.backend for standing in tied]
        place = f"{len(places.keys() - names) + 1}{'=' * (len(tied) > 1)}"
        places = dict.fromkeys(names, place) | places
    columns = ["Backend", "Place", scale.heading("Total"), scale.heading("Solver")]
    rows = [
        [
            standing.backend,
            places.get(standing.backend, NOTHING),
            time_cell(standing.median_seconds if standing.timed else None, scale),
            time_cell(standing.median_of("solver_seconds_less_waiting"), scale),
            digits(standings.ratio(standing), suffix="×"),
            interval_cell(standings.interval(standing)),
            *[routes.get(standing.backend, NOTHING)] * bool(routes),
        ]
        for standing in standings.ranked
    ]
    note = (
        "Total: the median of set-up and solve. Solver: the median time in the solver itself, "
        "where the backend reports it. The interval is over the problems, and needs at least two. "
        "Backends that it cannot separate are tied, and their places are marked =."
    )
    columns += ["Time ratio", "95% interval", *["Route"] * bool(routes)]
    return Table("Times", columns, rows, note)


def steadiness(standings: Standings) -> Table:
    """What tells whether the times can be trusted."""
    scale = typical_scale(standings)
    rows = []
    for standing in standings.ranked:
        spread = standing.median_of("spread")
        rows.append(
            [
                standing.backend,
                time_cell(standing.median_of("cpu_seconds"), scale),
                percent(waiting_share(standing.results)),
                percent(math.nan if spread is None else spread),
                digits(standing.median_of("repeats") or None, 1),
            ]
        )
    columns = ["Backend", scale.heading("Processor"), "Waited (%)", "Spread (%)", "Repeats"]
    note = (
        "Processor time includes threads and child processes. Waited: the share of the wall time "
        "spent waiting for a core, which the other tables leave out. Spread: the range of a "
        "solve's repeats over their median. All but the waiting are medians."
    )
    return Table("Steadiness", columns, rows, note)


def problems(standings: Standings) -> Table:
    """A row for each problem."""
    scale = typical_scale(standings)
    backends = [standing.backend for standing in standings.ranked]
    found: dict[tuple[str, ...], dict[str, Result]] = {}
    results = (result for standing in standings.ranked for result in standing.results)
    for result in sorted(results, key=lambda result: result.position):
        found.setdefault(standings.key(result), {})[result.backend] = result
    known = [cost for cost in standings.best_costs.values() if cost < math.inf]
    kind = standings.cost_kind
    measure = measure_of(kind, np.array(known)) if kind and known else None
    rows = []
    for (name, digest, host), row in found.items():
        best = standings.best_costs.get(digest, math.inf)
        cells = [name + f" (on {host})" * standings.is_split, count(next(iter(row.values())).users)]
        if best == math.inf:
            cells.append(NOTHING)
        else:
            cells.append(measure.cell(np.array([best]), 6) if measure else digits(best, 6))
        for own in map(row.get, backends):
            cells += [_quality(own, best), time_cell(own.seconds if own else None, scale)]
        rows.append(cells)
    heading = measure.scale.heading(f"Best {measure.noun}") if measure else "Best cost"
    columns = ["Problem", "Users", heading]
    columns += [each for name in backends for each in (name, scale.heading(name))]
    note = (
        "Each backend has two columns. The first is its status or, where it keeps the limits "
        "without being verified, its cost ratio. The second is its set-up and solve time."
    )
    return Table("Problems", columns, rows, note)


def waiting_share(results: list[Result]) -> float:
    """Of the wall time of those whose waiting is known. NaN without any."""
    known = [r for r in results if r.waited_seconds is not None]
    waited = sum(r.waited_seconds or 0 for r in known)
    wall = waited + sum(r.seconds or 0 for r in known)
    return waited / wall if wall else math.nan


def typical_scale(standings: Standings) -> Scale:
    """The unit of a typical backend, or a smaller one if the fastest would lose its digits."""
    solves = (standing.solve_seconds for standing in standings.ranked)
    known = [time for time in solves if time and time < math.inf] or [1.0]
    return Scale.fitting("s", max(1e-6, min(median(known), 100 * min(known))))


def time_cell(seconds: float | None, scale: Scale) -> str:
    """In that unit. An infinite time is a failure."""
    if seconds is None or seconds == math.inf:
        return NOTHING if seconds is None else "failed"
    value = scale.of(seconds)
    if value >= 0.1:
        return digits(value)
    return Cell(f"{value:.3f}" if value >= 1e-3 else "<0.001", value)


def interval_cell(estimate: Estimate | None) -> str:
    """Both ends, if they differ."""
    if estimate is None or estimate.low == estimate.high:
        return NOTHING
    return f"{digits(estimate.low)} to {digits(estimate.high)}"


def _quality(result: Result | None, best: float) -> str:
    if result is None:
        return NOTHING
    if not result.solved and result.feasible_cost < math.inf and best > 0:
        return digits(result.feasible_cost / best, 4, "×")
    return "declined" if result.status == "unsupported" else result.status
