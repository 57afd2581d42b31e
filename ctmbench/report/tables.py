"""A comparison's tables."""

import math
from collections import Counter
from statistics import median

import numpy as np

from ctmbench.model.display import Scale, counted
from ctmbench.report.cells import NOTHING, Cell, Table, count, digits
from ctmbench.report.scores import Measure, how_scored, score_rows, spread_group
from ctmbench.runner.results import Result
from ctmbench.runner.standings import Standing, Standings

_TOLERANCES = {"1e-3": 1e-3, "1e-6": 1e-6, "1e-9": 1e-9}
_OUTCOMES = ("suboptimal", "violated", "timeout", "error")


def ranking(standings: Standings) -> Table:
    """Who was verified, how near the best the others came, and how fast each was."""
    scale = _time_scale([standing.solve_seconds for standing in standings.ranked])
    with_costs = standings.has_approximations
    columns = ["Backend", "Verified", "Worst gap", *["Cost ratio"] * with_costs]
    columns += [scale.heading("Set-up"), scale.heading("Solve"), "Time ratio"]
    rows = [
        [
            standing.backend,
            _share(standing.solved, len(standing.accepted)),
            _gap(standing.worst_gap),
            *[_cost_ratio(standing)] * with_costs,
            _time(standing.setup_seconds, scale),
            _time(standing.solve_seconds, scale),
            digits(standings.ratio(standing), suffix="×"),
        ]
        for standing in standings.ranked
    ]
    note = (
        "Verified: proved optimal by the referee, of the problems that the backend accepted. "
        "Gap: the share of a cost that lies above the proven bound. "
        + "Cost ratio: the cost over the best known, as a geometric mean. "
        * with_costs
        + "Set-up and solve are medians. Time ratio: both together against the fastest backend, "
        "as a geometric mean in which an answer that is not verified is charged the time limit."
    )
    if not standings.common:
        note += " No problem was accepted by all, so each backend is ranked on its own problems."
    elif len(standings.common) < standings.problems:
        note += (
            f" The order, times and ratios are for the {len(standings.common):,} of "
            f"{standings.problems:,} problems that every backend ran and accepted."
        )
    return Table("Ranking", columns, rows, note)


def scores(standings: Standings) -> Table | None:
    """What the answers achieve: in its unit, if all the problems ask about one quantity."""
    scored = [standing.score for standing in standings.ranked if len(standing.score.costs)]
    kind = standings.cost_kind
    if not scored or not (kind or standings.has_approximations):
        return None
    measure = Measure.of(kind, np.concatenate([score.best for score in scored])) if kind else None
    covered = "the problems that each backend accepted"
    if standings.common:
        covered = f"the ranking's {counted(len(scored[0].costs), 'problem')}"
    note = (
        f"{f'The cost is {kind}. ' * bool(kind)}{how_scored(measure, 'the best known')} "
        f"The figures cover {covered} for which powers within the limits are known."
    )
    group = spread_group(measure, "the best known", 2 if measure else 1)
    return Table("Scores", *score_rows(scored, measure, "Backend"), note, group)


def accuracy(standings: Standings) -> Table:
    """The share verified at three tolerances, and the false claims."""
    rows = [
        [
            standing.backend,
            *(
                _share(standing.verified_at(t), len(standing.accepted))
                for t in _TOLERANCES.values()
            ),
            count(sum(result.false_claim for result in standing.results)),
        ]
        for standing in standings.ranked
    ]
    note = (
        "The share of answers whose gap and violation are both within each tolerance. Backends "
        "were asked only for the run's tolerance. A false claim is a report of success, or of "
        "infeasibility, that the referee did not confirm at that tolerance. A local optimum of "
        "the sum rate is not one."
    )
    return Table("Accuracy", ["Backend", *_TOLERANCES, "False claims"], rows, note)


def outcomes(standings: Standings) -> Table:
    """How many results had each status."""
    rows = []
    for standing in standings.ranked:
        counts = Counter[str](result.status for result in standing.results)
        numbers = [standing.solved, *(counts[status] for status in (*_OUTCOMES, "unsupported"))]
        rows.append([standing.backend, *map(count, numbers)])
    columns = ["Backend", "Verified", *map(str.capitalize, _OUTCOMES), "Declined"]
    note = "Verified includes infeasible problems that the backend rightly called so."
    return Table("Outcomes", columns, rows, note)


def head_to_head(standings: Standings) -> Table:
    """Each backend against the first, on all that the two have in common."""
    leader = standings.ranked[0]
    rows = []
    for standing in standings.ranked[1:]:
        shared = standing.accepted.keys() & leader.accepted.keys()
        verified = [sum(s.accepted[key].solved for key in shared) for s in (standing, leader)]
        counts = map(count, (len(shared), *verified))
        rows.append([standing.backend, *counts, digits(standing.slowdown(leader), suffix="×")])
    columns = ["Backend", "Shared problems", "It verified", "The leader verified", "Time ratio"]
    note = (
        f"Each backend against {leader.backend}, on every problem that both accepted. "
        "A failure is charged the time limit."
    )
    return Table("Against the leader", columns, rows, note)


def formulations(standings: Standings) -> Table:
    """The formulation-by-backend matrix."""
    cells: dict[str, dict[str, list[Result]]] = {}
    for standing in standings.ranked:
        for result in standing.results:
            cells.setdefault(result.formulation, {}).setdefault(standing.backend, []).append(result)
    backends = [standing.backend for standing in standings.ranked]
    scale = _time_scale([standing.solve_seconds for standing in standings.ranked])
    rows = [
        [name, *(_cell(row.get(b, []), scale) for b in backends)] for name, row in cells.items()
    ]
    note = f"Problems verified of those accepted, and their median time in {scale.symbol}."
    return Table("Formulations", ["Formulation", *backends], rows, note)


def all_tables(standings: Standings) -> list[Table]:
    """The tables in the order in which a report shows them."""
    tables = [
        ranking(standings),
        *filter(None, [scores(standings)]),
        accuracy(standings),
        outcomes(standings),
    ]
    if len(standings.ranked) > 1 and len(standings.common) < standings.problems:
        tables.append(head_to_head(standings))
    return [*tables, formulations(standings)]


def failures(standing: Standing) -> list[Result]:
    """A backend's results that are not verified, declined, or honestly approximate."""
    return [result for result in standing.accepted.values() if result.failed]


def _cell(results: list[Result], scale: Scale) -> str:
    accepted = sum(result.status != "unsupported" for result in results)
    if not accepted:
        return "declined" if results else NOTHING
    times = [result.charged_seconds for result in results if result.solved]
    return f"{len(times):,}/{accepted:,}" + (f" in {_time(median(times), scale)}" if times else "")


def _share(part: int, whole: int) -> str:
    if not whole:
        return "declined"
    # Rounded down, so that 100% means all.
    return Cell(f"{part}/{whole} ({100 * part // whole}%)", brief=f"{part}/{whole}")


def _gap(value: float | None) -> str:
    return NOTHING if value is None else Cell(f"{value:.1e}" if value > 0 else "0", value)


def _cost_ratio(standing: Standing) -> str:
    ratio, total = standing.cost_ratio, len(standing.score.costs)
    text = digits(ratio, 4 if (ratio or 0) < 10 else 3, "×")
    if ratio is None or not standing.missing:
        return text
    return Cell(f"{text} on {total - standing.missing}/{total}")


def _time_scale(times: list[float | None]) -> Scale:
    """The unit of a typical backend, or a smaller one if the fastest would lose its digits."""
    known = [time for time in times if time and time < math.inf] or [1.0]
    return Scale.fitting("s", max(1e-6, min(median(known), 100 * min(known))))


def _time(seconds: float | None, scale: Scale) -> str:
    if seconds is None or seconds == math.inf:
        return NOTHING if seconds is None else "failed"
    value = scale.of(seconds)
    return (
        digits(value)
        if value >= 0.1
        else Cell(f"{value:.3f}" if value >= 1e-3 else "<0.001", value)
    )
