"""A comparison's tables."""

from collections import Counter
from collections.abc import Mapping
from statistics import median

import numpy as np

from ctmbench.model.costs import OBJECTIVES, UTILITY_UNITS
from ctmbench.model.display import Scale, counted
from ctmbench.report.cells import NOTHING, Cell, Table, count, digits, percent
from ctmbench.report.scores import how_scored, measure_of, score_rows, spread_group
from ctmbench.report.times import interval_cell, steadiness, time_cell, times, typical_scale
from ctmbench.runner.results import Result
from ctmbench.runner.standings import Standing, Standings

_TOLERANCES = {"1e-3": 1e-3, "1e-6": 1e-6, "1e-9": 1e-9}
# A best cost this near its bound is called the optimum.
_PROVED = 1e-4
_OUTCOMES = ("suboptimal", "violated", "timeout", "error")


def ranking(standings: Standings) -> Table:
    """Who was verified, how near the best the others came, and how fast each was."""
    scale = typical_scale(standings)
    with_costs, with_gaps = standings.has_approximations, standings.has_gaps
    best = best_name(standings)
    lead = f"Share of {best.split()[0]} (%)" if standings.is_heuristic else "Verified"
    columns = ["Backend", lead, *["Worst gap"] * with_gaps, *["Cost ratio"] * with_costs]
    columns += [scale.heading("Set-up"), scale.heading("Solve"), "Time ratio"]
    rows = [
        [
            standing.backend,
            _attained(standing)
            if standings.is_heuristic
            else _share(standing.solved, len(standing.accepted)),
            *[_gap(standing.worst_gap)] * with_gaps,
            *[_cost_ratio(standing)] * with_costs,
            time_cell(standing.setup_seconds, scale),
            time_cell(standing.solve_seconds, scale),
            digits(standings.ratio(standing), suffix="×"),
        ]
        for standing in standings.ranked
    ]
    first = "Verified: proved optimal by the referee, of the problems that the backend accepted."
    failure = "an answer that is not verified"
    if standings.is_heuristic:
        first = f"Nothing is verified. Share: the mean share of the {best}, with 0 for a failure."
        failure = "a failure"
    ratio = "the cost over the best known"
    if standings.cost_kind and OBJECTIVES[standings.cost_kind].unit in UTILITY_UNITS:
        ratio = "the best known utility over its own"
    note = (
        f"{first} "
        + "Gap: the share of a cost that lies above the proven bound. " * with_gaps
        + f"Cost ratio: {ratio}, as a geometric mean. " * with_costs
        + "Set-up and solve are medians. Time ratio: both together against the fastest backend, "
        f"as a geometric mean in which {failure} is charged the time limit."
    )
    for tied in standings.places():
        if len(tied) > 1:
            note += f" Tied in time: {', '.join(standing.backend for standing in tied)}."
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
    measure = measure_of(kind, np.concatenate([score.best for score in scored])) if kind else None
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
    is_unproved = any(r.status == "feasible" for s in standings.ranked for r in s.results)
    others = [*["feasible"] * is_unproved, *_OUTCOMES]
    for standing in standings.ranked:
        counts = Counter[str](result.status for result in standing.results)
        numbers = [standing.solved, *(counts[status] for status in (*others, "unsupported"))]
        rows.append([standing.backend, *map(count, numbers)])
    columns = ["Backend", "Verified", *map(str.capitalize, others), "Declined"]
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
        time = standing.slowdown(leader)
        ratio = digits(time.value if time else None, suffix="×")
        rows.append([standing.backend, *counts, ratio, interval_cell(time)])
    columns = ["Backend", "Shared problems", "It verified", "The leader verified", "Time ratio"]
    note = (
        f"Each backend against {leader.backend}, on every problem that both accepted. "
        "A failure is charged the time limit."
    )
    return Table("Against the leader", [*columns, "95% interval"], rows, note)


def formulations(standings: Standings) -> Table:
    """The formulation-by-backend matrix."""
    cells: dict[str, dict[str, list[Result]]] = {}
    for standing in standings.ranked:
        for result in standing.results:
            cells.setdefault(result.formulation, {}).setdefault(standing.backend, []).append(result)
    backends = [standing.backend for standing in standings.ranked]
    scale = typical_scale(standings)
    rows = [
        [name, *(_cell(row.get(b, []), scale) for b in backends)] for name, row in cells.items()
    ]
    note = f"Problems verified of those accepted, and their median time in {scale.symbol}."
    return Table("Formulations", ["Formulation", *backends], rows, note)


def all_tables(standings: Standings, routes: Mapping[str, str]) -> list[Table]:
    """The tables in the order in which a report shows them."""
    tables = [
        ranking(standings),
        *filter(None, [scores(standings)]),
        times(standings, routes),
        *[accuracy(standings)] * standings.has_gaps,
        outcomes(standings),
    ]
    if len(standings.ranked) > 1 and len(standings.common) < standings.problems:
        tables.append(head_to_head(standings))
    return [*tables, *[formulations(standings)] * standings.has_gaps, steadiness(standings)]


def failures(standing: Standing) -> list[Result]:
    """A backend's results that are not verified, declined, or honestly approximate."""
    return [result for result in standing.accepted.values() if result.failed]


def _cell(results: list[Result], scale: Scale) -> str:
    accepted = sum(result.status != "unsupported" for result in results)
    if not accepted:
        return "declined" if results else NOTHING
    seconds = [result.seconds or 0 for result in results if result.solved]
    share = f"{len(seconds):,}/{accepted:,}"
    return f"{share} in {time_cell(median(seconds), scale)}" if seconds else share


def best_name(standings: Standings) -> str:
    """The best known is called the optimum if each such cost is next to a proven bound."""
    unproved = dict(standings.best_costs)
    for standing in standings.ranked:
        for result in standing.accepted.values():
            best = standings.best_costs[result.digest]
            if result.status == "infeasible" or (result.lower_bound or 0) >= best * (1 - _PROVED):
                unproved.pop(result.digest, None)
    return "best known" if unproved else "optimum"


def _attained(standing: Standing) -> str:
    if not len(standing.score.costs):
        return NOTHING if standing.accepted else "declined"
    return percent(standing.score.spread(as_share=True).mean)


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
