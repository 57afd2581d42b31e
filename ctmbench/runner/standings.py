"""Ranks backends. Only refereed answers count, and a failure is charged the time limit."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import geometric_mean, median

import numpy as np

from ctmbench.model.costs import OBJECTIVES
from ctmbench.runner.results import Result
from ctmbench.runner.scores import Score, is_exact

ProblemKey = tuple[str, str]
# Cost ratios that agree to this many decimals are a tie, which the time decides.
_RATIO_DECIMALS = 6


@dataclass(frozen=True)
class Standing:
    """One backend's results, and what they come to."""

    backend: str
    results: list[Result]
    accepted: dict[ProblemKey, Result]
    """Its results on the problems that it did not decline."""
    timed: list[Result]
    """Those on which its times are compared."""
    score: Score
    """Its costs on those of them for which powers within the limits are known."""

    @property
    def missing(self) -> int:
        """On how many problems of its score it has no answer within the limits at a finite cost."""
        return int(np.isinf(self.score.ratios).sum())

    @property
    def cost_ratio(self) -> float | None:
        """Its cost over the best known, as a geometric mean over the other problems."""
        ratios = self.score.ratios[np.isfinite(self.score.ratios)]
        return float(np.exp(np.log(ratios).mean())) if len(ratios) else None

    @property
    def median_seconds(self) -> float:
        """Of set-up and solve together. Infinite if half or more of its answers are missing."""
        seconds = _median(result.seconds for result in self.timed)
        return math.inf if seconds is None else seconds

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
    """All backends in order: by the share verified, then by cost, then by time.

    They are compared on the common ground: the problems that every backend accepted. A backend
    that accepted none does not count there. If that leaves no problem, each backend is measured
    on its own problems, against the best time on each.
    """

    def __init__(self, results: Sequence[Result]) -> None:
        grouped: dict[str, list[Result]] = {}
        self.best_seconds: dict[ProblemKey, float] = {}
        self._best_costs: dict[ProblemKey, float] = {}
        for result in sorted(results, key=lambda result: result.position):
            grouped.setdefault(result.backend, []).append(result)
            if result.status != "unsupported":
                best = self.best_seconds.get(problem_key(result), math.inf)
                self.best_seconds[problem_key(result)] = min(best, result.charged_seconds)
                known = self._best_costs.get(problem_key(result)), result.best_cost
                costs = [math.inf, *(cost for cost in known if cost is not None)]
                if result.best_cost is None or is_exact(result.violation or 0):
                    costs.append(result.feasible_cost)
                self._best_costs[problem_key(result)] = min(costs)
        accepted = {
            backend: {problem_key(r): r for r in own if r.status != "unsupported"}
            for backend, own in grouped.items()
        }
        self.problems = len(set(map(problem_key, results)))
        self.common = set(self.best_seconds).intersection(*filter(None, accepted.values()))
        self.has_approximations = any(
            r.status == "suboptimal" and r.cost is not None for r in results
        )
        kinds = {result.cost_kind for result in results}
        self.cost_kind = kinds.pop() if len(kinds) == 1 and kinds <= OBJECTIVES.keys() else None
        """The kind of cost, if all the problems have one."""
        standings = [self._standing(name, grouped[name], own) for name, own in accepted.items()]
        self._paces = {standing.backend: self._pace(standing) for standing in standings}
        self.ranked = sorted(standings, key=self._rank)

    def ratio(self, standing: Standing) -> float | None:
        """Its time over the fastest backend's. None if it solved nothing that is compared."""
        pace = self._paces[standing.backend]
        return pace / min(self._paces.values()) if pace < math.inf else None

    def relative_times(self, standing: Standing) -> list[float]:
        """Its time over the best on each compared problem, and infinity where it failed."""
        return [
            r.charged_seconds / self.best_seconds[problem_key(r)] if r.solved else math.inf
            for r in standing.timed
        ]

    def _standing(
        self, backend: str, results: list[Result], accepted: dict[ProblemKey, Result]
    ) -> Standing:
        timed = [r for key, r in accepted.items() if key in self.common or not self.common]
        scored = [r for r in timed if self._best_costs[problem_key(r)] < math.inf]
        score = Score(
            backend,
            np.array([r.feasible_cost for r in scored]),
            np.array([self._best_costs[problem_key(r)] for r in scored]),
            np.array([r.status == "violated" for r in scored], dtype=bool),
        )
        return Standing(backend, results, accepted, timed, score)

    def _rank(self, standing: Standing) -> tuple[object, ...]:
        timed = max(len(standing.timed), 1)
        verified = sum(result.solved for result in standing.timed) / timed
        # Verified answers are equally good, however their last digits fall.
        is_exact = all(r.status != "suboptimal" for r in standing.timed)
        cost = 1.0 if is_exact else round(standing.cost_ratio or math.inf, _RATIO_DECIMALS)
        pace = self._paces[standing.backend], standing.median_seconds
        quality = -verified, standing.missing / timed, cost
        return not standing.timed, *quality, *pace, -standing.solved, standing.backend

    def _pace(self, standing: Standing) -> float:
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
