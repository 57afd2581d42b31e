"""The cellular study: full power, optimal powers and robust power control on the same channels."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ctmbench.model.values import Array
from ctmbench.referee.evaluation import examine
from ctmbench.scenarios.experiment import DropProblems, Experiment
from ctmbench.studies.ledger import Ledger, NoAnswerError


@dataclass(frozen=True, eq=False)
class Scheme:
    """What one way of choosing powers gave."""

    name: str
    times: Array
    """Seconds, `[drop][draw][user]`. Robust times are those of the targets, `[drop][user]`."""
    outage_limit: float | None = None
    outages: NDArray[np.intp] | None = None
    """The number of users whose SINR fell short of its target: `[drop][draw]`."""

    @property
    def mean_seconds(self) -> float:
        """The mean time over all users and channels."""
        return float(self.times.mean())

    @property
    def median_seconds(self) -> float:
        """The median time over all users and channels."""
        return float(np.median(self.times))

    def outage_statistics(self) -> tuple[float, float, float]:
        """The mean number of users in outage, its expected value, and its standard error.

        Each receiver's links fade independently of the others', so the number is binomial.
        """
        if self.outages is None or self.outage_limit is None:
            raise ValueError(f"the scheme {self.name} has no outages")
        expected = self.times.shape[-1] * self.outage_limit
        error = math.sqrt(expected * (1 - self.outage_limit) / self.outages.size)
        return float(self.outages.mean()), expected, error


@dataclass(frozen=True, eq=False)
class CellularStudy:
    """Every scheme on the channels of one seed."""

    seed: int
    full_power: Scheme
    optimal: Scheme
    robust: tuple[Scheme, ...]
    """In order of rising outage limit."""
    left_out: tuple[str, ...]
    """For each drop that is missing from every scheme, how the backend failed on it."""

    @property
    def schemes(self) -> tuple[Scheme, ...]:
        """All schemes, in the paper's order."""
        return (self.full_power, self.optimal, *self.robust)

    @property
    def reduction(self) -> float:
        """The fraction of the mean time at full power that the optimal powers save."""
        return 1 - self.optimal.mean_seconds / self.full_power.mean_seconds


def cellular_study(
    experiment: Experiment, seed: int, ledger: Ledger, advance: Callable[[], object] = lambda: None
) -> CellularStudy:
    """Solves the experiment's problems. `advance` is called after each drop."""
    drops, failures = [], []
    for index in range(experiment.drops):
        try:
            drops.append(_study_drop(experiment.drop_problems(seed, index), ledger))
        except NoAnswerError as failure:
            # Schemes are comparable only on the same channels, so the whole drop goes.
            failures.append(str(failure))
        advance()
    if not drops:
        raise NoAnswerError(f"no drop was solved in full; {failures[0]}")
    full_power, optimal, targets, outages = map(np.array, zip(*drops, strict=True))
    robust = tuple(
        Scheme(f"robust:{limit}", targets[:, k], limit, outages[:, k])
        for k, limit in enumerate(experiment.outages)
    )
    return CellularStudy(
        seed, Scheme("full-power", full_power), Scheme("optimal", optimal), robust, tuple(failures)
    )


def _study_drop(problems: DropProblems, ledger: Ledger) -> tuple[list[Array], ...]:
    known = problems.known
    full_power = [examine(p, p.max_power).times for p in known]
    optimal = [ledger.solve(problem).mean_times for problem in known]
    robust = [ledger.solve(problem) for problem in problems.robust]
    outages = [
        np.sum([examine(problem, plan.powers).sinr < plan.sinr for problem in known], axis=1)
        for plan in robust
    ]
    return full_power, optimal, [plan.mean_times for plan in robust], outages
