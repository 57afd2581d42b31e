"""The problems of the paper's cellular experiment."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from ctmbench.errors import InputError
from ctmbench.model.problem import Problem
from ctmbench.model.values import PROBABILITY, numbers
from ctmbench.scenarios.cellular import CellularNetwork
from ctmbench.scenarios.counted import Counted
from ctmbench.scenarios.settings import whole


class DropProblems(NamedTuple):
    """The problems of one shadowing drop."""

    known: list[Problem]
    """One for each Rayleigh draw, whose gains the transmitters know."""
    robust: list[Problem]
    """One for each outage limit, on the mean gains."""


@dataclass(frozen=True)
class Experiment:
    """Drops of a network, Rayleigh draws of each, and outage limits. The paper's by default."""

    network: CellularNetwork = CellularNetwork()  # noqa: RUF009 (it is immutable)
    drops: int = 50
    draws: int = 10
    outages: Sequence[float] = (0.05, 0.1, 0.15, 0.2)
    """Kept in rising order, without repeats."""

    def __post_init__(self) -> None:
        if not isinstance(self.network, CellularNetwork):
            raise InputError("network must be a CellularNetwork")
        self.__dict__.update(
            drops=whole(self.drops, "drops", 1),
            draws=whole(self.draws, "draws", 1),
            outages=tuple(sorted(set(numbers(self.outages, "outages", PROBABILITY).tolist()))),
        )

    def drop_problems(self, seed: int, index: int) -> DropProblems:
        """The problems of one drop, which do not depend on how many drops or draws there are."""
        drop = self.network.drop(seed, index)
        mean, name = Problem(drop.mean_gains), f"drop{index:02}"
        known = [
            mean.with_gains(drop.faded_gains(draw), f"{name}-draw{draw}")
            for draw in range(self.draws)
        ]
        robust = [
            mean.replace(fading="rayleigh", outage=outage, name=f"{name}-outage{outage}")
            for outage in self.outages
        ]
        return DropProblems(known, robust)

    def problems(self, seed: int = 0) -> Iterator[Problem]:
        """Every problem, drop by drop."""
        drops = (self.drop_problems(seed, index) for index in range(self.drops))
        problems = chain.from_iterable(known + robust for known, robust in drops)
        return Counted(problems, self.drops * (self.draws + len(self.outages)))
