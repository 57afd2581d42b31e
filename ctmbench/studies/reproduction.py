"""All of the paper's experiments in one run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ctmbench.backends.discovery import DEFAULT_BACKEND
from ctmbench.errors import InputError
from ctmbench.model.values import Array
from ctmbench.scenarios.experiment import Experiment
from ctmbench.scenarios.settings import whole
from ctmbench.solving.single import BackendChoice
from ctmbench.studies.adaptation import AdaptationStudy, adaptation_study
from ctmbench.studies.cellular import CellularStudy, cellular_study
from ctmbench.studies.ledger import Ledger
from ctmbench.studies.two_users import TwoUserStudy, two_user_study

_ADAPTATION_DROPS = 5
_ADAPTATION_STATES = 10


class SeedResult(NamedTuple):
    """The reduction for one seed, and the times behind it."""

    seed: int
    drops: int
    reduction: float
    full_power_mean_seconds: float
    optimal_mean_seconds: float
    full_power_median_seconds: float
    optimal_median_seconds: float


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The data behind every figure and claim."""

    experiment: Experiment
    cellular: CellularStudy
    spread: tuple[SeedResult, ...]
    """The chosen seed, then those that follow it."""
    two_users: TwoUserStudy
    adaptation: AdaptationStudy
    ledgers: dict[str, Ledger]
    """The referee's verdicts, by study."""

    @property
    def reductions(self) -> Array:
        """The reduction of the mean time, `[seed]`."""
        return np.array([result.reduction for result in self.spread])


def reproduce(
    experiment: Experiment,
    seed: int = 0,
    seeds: int = 20,
    backend: BackendChoice = DEFAULT_BACKEND,
    progress: Callable[[str, int, int], object] = lambda study, done, total: None,
) -> Reproduction:
    """Runs every study. `backend` solves the cellular study; the default backend, the others.

    `progress` is told the study under way, and the drops done and due over all studies.
    """
    seed, seeds = whole(seed, "seed", 0), whole(seeds, "seeds", 1)
    if not experiment.outages:
        raise InputError("outages is empty; give at least one outage limit")
    adaptation_drops = min(experiment.drops, _ADAPTATION_DROPS)
    done, total = 0, seeds * experiment.drops + adaptation_drops
    ledgers: dict[str, Ledger] = {}

    def start(study: str, chosen: BackendChoice = DEFAULT_BACKEND) -> Ledger:
        progress(study, done, total)
        return ledgers.setdefault(study, Ledger(chosen))

    def advance() -> None:
        nonlocal done
        done += 1
        progress(next(reversed(ledgers)), done, total)

    # The matrices are small, and more BLAS threads only slow them.
    with threadpool_limits(1):
        cellular = cellular_study(experiment, seed, start("Cellular study", backend), advance)
        known_only = replace(experiment, outages=())
        spread = [_result(cellular)] + [
            _result(cellular_study(known_only, other, start("Other seeds"), advance))
            for other in range(seed + 1, seed + seeds)
        ]
        two_users = two_user_study(start("Two users"))
        states, ledger = min(experiment.draws, _ADAPTATION_STATES), start("Fading states")
        adaptation = adaptation_study(
            experiment.network, seed, adaptation_drops, states, ledger, advance
        )
    return Reproduction(experiment, cellular, tuple(spread), two_users, adaptation, ledgers)


def working_bytes(experiment: Experiment) -> int:
    """About the memory for all times and for the fading-state study's gains, with their copies."""
    users, draws = experiment.network.users, experiment.draws
    return 64 * users * (experiment.drops * draws + min(draws, _ADAPTATION_STATES) * users)


def _result(study: CellularStudy) -> SeedResult:
    full, optimal = study.full_power, study.optimal
    means = full.mean_seconds, optimal.mean_seconds
    return SeedResult(
        study.seed,
        len(full.times),
        study.reduction,
        *means,
        full.median_seconds,
        optimal.median_seconds,
    )
