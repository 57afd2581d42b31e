"""A unit of work: one problem, and the backends that have yet to solve it."""

import pickle
import socket
from dataclasses import dataclass, field
from typing import Any, Self

from ctmbench.model.problem import Problem
from ctmbench.runner.formulations import formulation
from ctmbench.runner.results import Result
from ctmbench.runner.settings import Contender


@dataclass(frozen=True)
class Task:
    """All backends meet a problem on one host, so that their times on it can be compared."""

    name: str
    position: int
    users: int
    formulation: str
    digest: str
    pickled: bytes = field(repr=False)
    contenders: tuple[Contender, ...]
    sweep: dict[str, Any] | None = None

    @classmethod
    def of(cls, problem: Problem, position: int, contenders: tuple[Contender, ...]) -> Self:
        """The task of running these backends on this problem."""
        return cls(
            problem.name,
            position,
            problem.users,
            formulation(problem),
            problem.digest(),
            pickle.dumps(problem),
            contenders,
        )

    def result(self, contender: Contender, jobs: int, **outcome: Any) -> Result:
        """A result of this task, reached on this host."""
        return Result(
            problem=self.name,
            position=self.position,
            users=self.users,
            formulation=self.formulation,
            digest=self.digest,
            backend=contender.entry.label,
            identity=contender.identity,
            time_limit=contender.limits.seconds,
            host=socket.gethostname(),
            jobs=jobs,
            sweep=self.sweep,
            **outcome,
        )
