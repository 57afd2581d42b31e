"""Solves the problems of a file in order, a part at a time, so that none need be kept."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ctmbench.files.problem_file import ProblemFile
from ctmbench.model.values import Array
from ctmbench.referee.stack import SolutionStack
from ctmbench.runner.journal import Journal
from ctmbench.solving.parts import cut, distributed, in_order, thread_count
from ctmbench.solving.pipeline import Job, Part


@dataclass(frozen=True)
class FileJob:
    """A job on all the problems of a file."""

    problems: ProblemFile
    job: Job
    starts: Array | None = None
    """Earlier powers for every sample."""
    scheduler: str | None = None
    notify: Callable[[str], object] = lambda text: None

    def parts(self) -> Iterator[Part]:
        """Each is read when it is asked for."""
        for chosen in cut(len(self.problems), self.problems.first, self.job.solver):
            starts = None if self.starts is None else np.array(self.starts[chosen], float)
            if starts is not None:
                # A sample that the earlier run left unsolved has no powers, and starts afresh.
                starts[~((starts >= 0) & (starts < np.inf)).reshape(len(starts), -1).all(1)] = (
                    np.nan
                )
            yield Part(self.problems.batch(chosen), starts)

    def solve(self, parts: Iterable[Part]) -> Iterator[SolutionStack]:
        """These parts, on threads or on the cluster."""
        if self.scheduler is not None:
            return distributed(self.job, parts, self.scheduler, self.notify)
        return in_order(
            self.job, parts, self.job.solver, min(thread_count(None), len(self.problems))
        )

    def complete(self, journal: Journal, advance: Callable[[int], object]) -> None:
        """Solves the parts that the journal lacks. `advance` is told of all samples."""
        digests: deque[bytes] = deque()

        def missing() -> Iterator[Part]:
            reused, parts = 0, self.parts()
            for part in parts:
                if not journal.has(part):
                    if reused:
                        self.notify(f"Going on after {reused:,} finished samples")
                    digests.append(journal.digest(part))
                    yield part
                    break
                reused += len(part.batch)
                advance(len(part.batch))
            for part in parts:
                digests.append(journal.digest(part))
                yield part

        for stack in self.solve(missing()):
            journal.add(digests.popleft(), stack)
            advance(len(stack))
