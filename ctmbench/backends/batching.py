"""Backends that share a call with the referee: its batches of problems, and its time limit."""

from abc import abstractmethod
from typing import Any, NamedTuple

from ctmbench.backends.base import Answer, Backend
from ctmbench.model.keys import Keys
from ctmbench.referee.hint import Hint


class BatchAnswer(NamedTuple):
    """Answers that claim optimality, with the batch's leading axis."""

    hint: Hint
    """Its powers are the answers."""
    iterations: Any
    settled: Any
    """False where a problem is left to `solve`."""
    status: str
    out_of_time: bool
    """Whether the time limit stopped it. The problem in hand then has its best powers so far."""


class OutOfTimeError(TimeoutError):
    """The time limit was reached, and this is the best answer so far."""

    def __init__(self, answer: Answer) -> None:
        super().__init__("the time limit was reached")
        self.answer = answer


class BatchBackend(Backend):
    """It takes many problems to a call, and its time limit covers the referee too."""

    @abstractmethod
    def takes_batches(self, form: Keys) -> bool:
        """Whether `solve_batch` takes problems of this form."""

    @abstractmethod
    def solve_batch(self, problems: Keys) -> BatchAnswer:
        """What `solve` would give each problem of a batch, or one problem."""
