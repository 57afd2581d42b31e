"""Ranks backends. Only refereed answers count, and a failure is charged the time limit."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import geometric_mean, median

from ctmbench.runner.results import Result

ProblemKey = tuple[str, str]


@dataclass(frozen=True)
class Standing:
    """One backend's results, and what they come to."""

    backend: str
    results: list[Result]
    accepted: dict[ProblemKey, Result]
    """Its results on the problems that it did not decline."""
    timed: list[Result]
    """Those on which its times are compared."""

    @property
    def solved(self) -> int:
        """How many of the problems that it accepted were verified."""
        return sum(result.solved for result in self.accepted.values())

    @property
    def worst_gap(self) -> float | None:
        """The largest gap of an answer within the limits. Infinite if one had no finite cost."""
        gaps = [
            math.inf if result.gap is None else result.gap
            for result in self.accepted.values()
            if result.status in ("optimal", "suboptimal")
        ]
        return max(gaps, default=None)

    @property
    def setup_seconds(self) -> float | None:
        """The median. Infinite if half or more of its answers are missing."""
        return _median(result.setup_seconds for result in self.timed)

    @property
    def solve_seconds(self) -> float | None:
        """The median. Infinite if half or more of its answers are missing."""
        return _median(result.solve_seconds for result in self.timed)

    def verified_at(self, tolerance: float) -> int:
        """How many of its answers the referee would accept at this tolerance."""
        return sum(result.error <= tolerance for result in self.accepted.values())

    def slowdown(self, other: "Standing") -> float | None:
        """The geometric mean of its time over the other's, on all problems that both accepted."""
        ratios = [
            result.charged_seconds / other.accepted[key].charged_seconds
            for key, result in self.accepted.items()
            if key in other.accepted
        ]
        return geometric_mean(ratios) if ratios and self.solved else None


class Standings:
    """All backends, the fastest first.

    Times are compared on the common ground: the problems that every backend accepted. A backend
    that accepted none does not count there. If that leaves no problem, each backend is measured
    on its own problems, against the best time on each.
    """

    def __init__(self, results: Sequence[Result]) -> None:
        grouped: dict[str, list[Result]] = {}
        self.best_seconds: dict[ProblemKey, float] = {}
        for result in sorted(results, key=lambda result: result.position):
            grouped.setdefault(result.backend, []).append(result)
            if result.status != "unsupported":
                best = self.best_seconds.get(problem_key(result), math.inf)
                self.best_seconds[problem_key(result)] = min(best, result.charged_seconds)
        accepted = {
            backend: {problem_key(r): r for r in own if r.status != "unsupported"}
            for backend, own in grouped.items()
        }
        self.problems = len(set(map(problem_key, results)))
        self.common = set(self.best_seconds).intersection(*filter(None, accepted.values()))
        standings = [
            Standing(backend, grouped[backend], own, self._on_common_ground(own))
            for backend, own in accepted.items()
        ]
        self._scores = {standing.backend: self._score(standing) for standing in standings}
        self.ranked = sorted(
            standings, key=lambda s: (self._scores[s.backend], -s.solved, not s.accepted, s.backend)
        )

    def ratio(self, standing: Standing) -> float | None:
        """Its time over the fastest backend's. None if it solved nothing that is compared."""
        score = self._scores[standing.backend]
        return score / self._scores[self.ranked[0].backend] if score < math.inf else None

    def relative_times(self, standing: Standing) -> list[float]:
        """Its time over the best on each compared problem, and infinity where it failed."""
        return [
            r.charged_seconds / self.best_seconds[problem_key(r)] if r.solved else math.inf
            for r in standing.timed
        ]

    def _on_common_ground(self, accepted: dict[ProblemKey, Result]) -> list[Result]:
        return [r for key, r in accepted.items() if key in self.common or not self.common]

    def _score(self, standing: Standing) -> float:
        if not any(result.solved for result in standing.timed):
            return math.inf
        return geometric_mean(
            r.charged_seconds / self.best_seconds[problem_key(r)] for r in standing.timed
        )


def problem_key(result: Result) -> ProblemKey:
    """The same for all results on one problem."""
    return result.problem, result.digest


def _median(values: Iterable[float | None]) -> float | None:
    # Were missing answers dropped, a backend that finishes only small problems would look quick.
    times = [math.inf if value is None else value for value in values]
    return median(times) if times else None
