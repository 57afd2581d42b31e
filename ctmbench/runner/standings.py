"""Ranks backends. Only refereed answers count, and a failure is charged the time limit."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from statistics import median

import numpy as np

from ctmbench.model.costs import OBJECTIVES
from ctmbench.referee.solution import WITHIN_LIMITS
from ctmbench.runner.intervals import Estimate, ratio_estimate
from ctmbench.runner.results import Result
from ctmbench.runner.scores import Score, is_exact

ProblemKey = tuple[str, str, str]
"""A name, a digest and a host: times on two hosts are never set against each other."""
# Cost ratios that agree to this many decimals are a tie, which the time decides.
_RATIO_DECIMALS = 6


@dataclass(frozen=True)
class Standing:
    """One backend's results, and what they come to."""

    backend: str
    results: list[Result]
    accepted: dict[ProblemKey, Result]
    """Its results on the problems that it did not decline."""
    timed: dict[ProblemKey, Result]
    """Those on which its times are compared."""
    score: Score
    """Its costs on those of them for which powers within the limits are known."""
    seconds: dict[ProblemKey, float]
    """Its seconds on the problems where its answer counts. Others are charged the time limit."""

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
        seconds = _median(result.seconds for result in self.timed.values())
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
            if result.status in WITHIN_LIMITS and result.status != "feasible"
        ]
        return max(gaps, default=None)

    @property
    def setup_seconds(self) -> float | None:
        """The median. Infinite if half or more of its answers are missing."""
        return _median(result.setup_seconds for result in self.timed.values())

    @property
    def solve_seconds(self) -> float | None:
        """The median. Infinite if half or more of its answers are missing."""
        return _median(result.solve_seconds for result in self.timed.values())

    def verified_at(self, tolerance: float) -> int:
        """How many of its answers the referee would accept at this tolerance."""
        return sum(result.error <= tolerance for result in self.accepted.values())

    def median_of(self, name: str) -> float | None:
        """Of one of its results' fields, over those that have it."""
        values = [v for result in self.timed.values() if (v := getattr(result, name)) is not None]
        return median(values) if values else None

    def charged(self, key: ProblemKey) -> float:
        """The time that counts on a problem that it accepted."""
        return self.seconds.get(key) or self.accepted[key].time_limit

    def slowdown(self, other: "Standing", timed_only: bool = False) -> Estimate | None:
        """Its time over the other's, on all the problems that both accepted or were timed on."""
        own, others = (each.timed if timed_only else each.accepted for each in (self, other))
        ratios = [self.charged(key) / other.charged(key) for key in own if key in others]
        return ratio_estimate(ratios) if ratios and self.seconds else None

    def is_tied_with(self, other: "Standing") -> bool:
        """Whether the interval of their time ratio holds 1."""
        ratio = self.slowdown(other, timed_only=True)
        return ratio is not None and ratio.has_interval and ratio.low <= 1 <= ratio.high


class Standings:
    """All backends in order: by the share verified, then by cost, then by time.

    They are compared on the common ground: the problems that every backend accepted. A backend
    that accepted none does not count there. If that leaves no problem, each backend is measured
    on its own problems, against the best time on each.
    """

    def __init__(self, results: Sequence[Result]) -> None:
        self.has_approximations = any(
            r.status in ("suboptimal", "feasible") and r.cost is not None for r in results
        )
        self.is_heuristic = self.has_approximations and all(r.status != "optimal" for r in results)
        """Whether no powers are verified. Honest approximations are then charged their own time."""
        self.has_gaps = not self.is_heuristic or any(r.status == "suboptimal" for r in results)
        """False for a run that asked for no proofs."""
        self._hosts: dict[tuple[str, str], set[str]] = {}
        for result in results:
            hosts = self._hosts.setdefault((result.problem, result.digest), set())
            # A result that was never run has the host name of a cluster's client.
            if result.attempted and result.jobs:
                hosts.add(result.host)
        self.is_split = any(len(hosts) > 1 for hosts in self._hosts.values())
        """Whether some problem was solved on several hosts, and so counts once for each."""
        grouped: dict[str, list[Result]] = {}
        self.best_seconds: dict[ProblemKey, float] = {}
        self.best_costs: dict[str, float] = {}
        """By the problem's digest."""
        for result in sorted(results, key=lambda result: result.position):
            grouped.setdefault(result.backend, []).append(result)
            if result.status != "unsupported":
                best = self.best_seconds.get(key := self.key(result), math.inf)
                self.best_seconds[key] = min(best, self._seconds_of(result) or result.time_limit)
                known = self.best_costs.get(result.digest), result.best_cost
                costs = [math.inf, *(cost for cost in known if cost is not None)]
                if result.best_cost is None or is_exact(result.violation or 0):
                    costs.append(result.feasible_cost)
                self.best_costs[result.digest] = min(costs)
        accepted = {
            backend: {self.key(r): r for r in own if r.status != "unsupported"}
            for backend, own in grouped.items()
        }
        self.problems = len(set(map(self.key, results)))
        self.common = set(self.best_seconds).intersection(*filter(None, accepted.values()))
        kinds = {result.cost_kind for result in results}
        self.cost_kind = kinds.pop() if len(kinds) == 1 and kinds <= OBJECTIVES.keys() else None
        """The kind of cost, if all the problems have one."""
        standings = [self._standing(name, grouped[name], own) for name, own in accepted.items()]
        self._mean_ratios = {standing.backend: self._mean_ratio(standing) for standing in standings}
        self.ranked = sorted(standings, key=self._rank)

    def key(self, result: Result) -> ProblemKey:
        """The same for all results on one problem and host."""
        hosts = self._hosts[result.problem, result.digest]
        host = result.host if result.host in hosts else min(hosts, default="")
        return result.problem, result.digest, host

    def ratio(self, standing: Standing) -> float | None:
        """Its time over the fastest backend's. None if it has no time that can be compared."""
        own = self._mean_ratios[standing.backend]
        if own == math.inf:
            return None
        if self.is_split:
            ratio = self._against_fastest(standing)
            return ratio.value if ratio else None
        return own / min(self._mean_ratios.values())

    def interval(self, standing: Standing) -> Estimate | None:
        """That ratio with its 95% interval, from the problems one by one."""
        if (ratio := self.ratio(standing)) is None:
            return None
        if self.common or self.is_split:
            return self._against_fastest(standing)
        own = ratio_estimate([standing.charged(k) / self.best_seconds[k] for k in standing.timed])
        return own.scaled(ratio / own.value)

    def places(self) -> list[list[Standing]]:
        """The longest runs of backends, in order of time, of which no interval separates two.

        Runs can overlap, where a backend is tied with two that are not tied with each other.
        """
        places: list[list[Standing]] = []
        run: list[Standing] = []
        ratios = [(ratio, each) for each in self.ranked if (ratio := self.ratio(each)) is not None]
        for _, standing in sorted(ratios, key=lambda pair: pair[0]):
            tied = list(takewhile(standing.is_tied_with, reversed(run)))[::-1]
            if len(tied) < len(run) or not run:
                places.append(run := tied)
            run.append(standing)
        return places

    def relative_times(self, standing: Standing) -> list[float]:
        """Its time over the best on each compared problem, and infinity where it failed."""
        return [
            standing.charged(key) / self.best_seconds[key] if key in standing.seconds else math.inf
            for key in standing.timed
        ]

    def _against_fastest(self, standing: Standing) -> Estimate | None:
        """None if the two never met. A backend that met no other cannot be the fastest."""
        met = [
            each
            for each in self.ranked
            if self.common
            or any(each.timed.keys() & other.timed for other in self.ranked if other is not each)
        ]
        fastest = min(met, key=lambda each: self._mean_ratios[each.backend], default=None)
        return standing.slowdown(fastest, timed_only=True) if fastest else None

    def _seconds_of(self, result: Result) -> float | None:
        is_enough = result.approximate and (self.is_heuristic or result.status == "feasible")
        return result.seconds if result.solved or is_enough else None

    def _standing(
        self, backend: str, results: list[Result], accepted: dict[ProblemKey, Result]
    ) -> Standing:
        timed = {key: r for key, r in accepted.items() if key in self.common or not self.common}
        scored = [r for r in timed.values() if self.best_costs[r.digest] < math.inf]
        seconds = {key: t for key, r in accepted.items() if (t := self._seconds_of(r)) is not None}
        score = Score(
            backend,
            np.array([r.feasible_cost for r in scored]),
            np.array([self.best_costs[r.digest] for r in scored]),
            np.array([r.status == "violated" for r in scored], dtype=bool),
        )
        return Standing(backend, results, accepted, timed, score, seconds)

    def _rank(self, standing: Standing) -> tuple[object, ...]:
        timed = max(len(standing.timed), 1)
        verified = sum(result.solved for result in standing.timed.values()) / timed
        # Verified answers are equally good, however their last digits fall.
        is_exact = all(r.status not in ("suboptimal", "feasible") for r in standing.timed.values())
        cost = 1.0 if is_exact else round(standing.cost_ratio or math.inf, _RATIO_DECIMALS)
        speed = self._mean_ratios[standing.backend], 0 if self.is_split else standing.median_seconds
        quality = -verified, standing.missing / timed, cost
        return not standing.timed, *quality, *speed, -standing.solved, standing.backend

    def _mean_ratio(self, standing: Standing) -> float:
        if standing.seconds.keys().isdisjoint(standing.timed):
            return math.inf
        ratios = [standing.charged(key) / self.best_seconds[key] for key in standing.timed]
        return ratio_estimate(ratios).value


def _median(values: Iterable[float | None]) -> float | None:
    # Were missing answers dropped, a backend that finishes only small problems would look quick.
    times = [math.inf if value is None else value for value in values]
    return median(times) if times else None
