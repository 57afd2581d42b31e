"""A comparison's tables, as plain text for the terminal, the page, Markdown and LaTeX alike."""

import math
from collections import Counter
from dataclasses import dataclass
from statistics import median

from ctmbench.runner.results import Result
from ctmbench.runner.standings import Standing, Standings

NOTHING = "-"
_TOLERANCES = {"1e-3": 1e-3, "1e-6": 1e-6, "1e-9": 1e-9}
_OUTCOMES = ("suboptimal", "violated", "timeout", "error")


@dataclass(frozen=True)
class Table:
    """The first column holds names, and the others figures."""

    title: str
    columns: list[str]
    rows: list[list[str]]
    note: str


def duration(seconds: float | None) -> str:
    """Three digits and a unit."""
    if seconds is None:
        return NOTHING
    if seconds == math.inf:
        return "failed"
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= 0.9995 * size:
            return f"{_three_digits(seconds / size)} {unit}"
    return f"{_three_digits(seconds / 1e-6) if seconds >= 1e-6 else '<1'} µs"


def gap(value: float | None) -> str:
    """Two digits and an exponent."""
    return NOTHING if value is None else f"{max(value, 0):.1e}" if value else "0"


def ranking(standings: Standings) -> Table:
    """Who was verified, and how fast."""
    rows = [
        [
            standing.backend,
            _share(standing.solved, len(standing.accepted)),
            gap(standing.worst_gap),
            duration(standing.setup_seconds),
            duration(standing.solve_seconds),
            _factor(standings.ratio(standing)),
        ]
        for standing in standings.ranked
    ]
    note = (
        "Verified: proved optimal by the referee, of the problems that the backend accepted. "
        "Gap: how far a cost may lie above the optimum, as a fraction. Set-up and solve are "
        "medians. Ratio: both together against the fastest backend, as a geometric mean in which "
        "a failure is charged the time limit."
    )
    if not standings.common:
        note += " No problem was accepted by all, so each backend is timed on its own problems."
    elif len(standings.common) < standings.problems:
        note += (
            f" Times are for the {len(standings.common):,} of {standings.problems:,} problems "
            "that every backend ran and accepted."
        )
    return Table(
        "Ranking", ["Backend", "Verified", "Worst gap", "Set-up", "Solve", "Ratio"], rows, note
    )


def accuracy(standings: Standings) -> Table:
    """The share verified at three tolerances, and the false claims."""
    rows = [
        [
            standing.backend,
            *(
                _share(standing.verified_at(t), len(standing.accepted))
                for t in _TOLERANCES.values()
            ),
            f"{sum(result.false_claim for result in standing.results):,}",
        ]
        for standing in standings.ranked
    ]
    note = (
        "The share of answers whose gap and violation are both within each tolerance. Backends "
        "were asked only for the run's tolerance. A false claim is a report of success, or of "
        "infeasibility, that the referee did not confirm at that tolerance."
    )
    return Table("Accuracy", ["Backend", *_TOLERANCES, "False claims"], rows, note)


def outcomes(standings: Standings) -> Table:
    """How many results had each status."""
    rows = []
    for standing in standings.ranked:
        counts = Counter[str](result.status for result in standing.results)
        numbers = [standing.solved, *(counts[status] for status in (*_OUTCOMES, "unsupported"))]
        rows.append([standing.backend, *(f"{number:,}" for number in numbers)])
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
        counts = [f"{count:,}" for count in (len(shared), *verified)]
        rows.append([standing.backend, *counts, _factor(standing.slowdown(leader))])
    columns = ["Backend", "Shared problems", "It verified", "The leader verified", "Ratio"]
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
    rows = [[name, *(_cell(row.get(b, [])) for b in backends)] for name, row in cells.items()]
    note = "Problems verified of those accepted, and the median time of the verified ones."
    return Table("Formulations", ["Formulation", *backends], rows, note)


def all_tables(standings: Standings) -> list[Table]:
    """The tables in the order in which a report shows them."""
    tables = [ranking(standings), accuracy(standings), outcomes(standings)]
    if len(standings.ranked) > 1 and len(standings.common) < standings.problems:
        tables.append(head_to_head(standings))
    return [*tables, formulations(standings)]


def failures(standing: Standing) -> list[Result]:
    """A backend's results that are neither verified nor declined."""
    return [result for result in standing.accepted.values() if not result.solved]


def _cell(results: list[Result]) -> str:
    accepted = sum(result.status != "unsupported" for result in results)
    if not accepted:
        return "declined" if results else NOTHING
    times = [result.charged_seconds for result in results if result.solved]
    return f"{len(times):,}/{accepted:,}" + (f" in {duration(median(times))}" if times else "")


def _share(part: int, whole: int) -> str:
    if not whole:
        return "declined"
    # Rounded down, so that 100% means all.
    return f"{part}/{whole} ({100 * part // whole}%)"


def _factor(ratio: float | None) -> str:
    return NOTHING if ratio is None else f"{_three_digits(ratio)}×"


def _three_digits(value: float) -> str:
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.{max(0, 2 - math.floor(math.log10(rounded)))}f}"
