"""Every backend takes a batch. One that has only `solve` is asked for each problem in turn."""

import copy
import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ctmbench.backends.base import Answer, Backend, refusal
from ctmbench.backends.discovery import describe
from ctmbench.errors import InputError
from ctmbench.model.batch import Batch
from ctmbench.model.columns import joined
from ctmbench.model.problem import private_copy
from ctmbench.model.values import Array, brief
from ctmbench.referee.answers import CLAIMS, INFEASIBLE, NO_CLAIM, OPTIMAL, Answers, shaped_powers
from ctmbench.referee.hint import Hints


class OutOfTimeError(TimeoutError):
    """The time limit was reached, and this is the best answer so far.

    Parameters
    ----------
    answer : Answer
        Unless its powers are optimal, they get the status "timeout".

    Examples
    --------
    >>> class Slow(ctmbench.Backend):
    ...     def solve(self, problem):
    ...         raise ctmbench.OutOfTimeError(ctmbench.Answer([0.5, 0.5]))
    >>> solution = ctmbench.solve(ctmbench.Problem([[4, 1], [2, 5]]), Slow)
    >>> solution.status, solution.powers
    ('timeout', array([0.5, 0.5]))
    """

    def __init__(self, answer: Answer) -> None:
        super().__init__("the time limit was reached")
        self.answer = answer


class BatchBackend(Backend):
    """One of ours that takes many problems to a call. Its time limit covers the referee too."""

    proves = True
    """False where no proof is wanted, so that a local search will do."""

    @abstractmethod
    def solve_batch(self, batch: Batch, starts: Array | None) -> Answers:
        """What `solve` would give each problem. `starts` are powers, and NaN for none."""


def ask(
    solver: Backend, batch: Batch, starts: Array | None = None, strict: bool = False
) -> Answers:
    """The backend's answers, among which are its failures.

    If `strict`, its complaint about its input, such as a misspelt option, is raised.
    """
    if starts is None and solver.start is not None:
        starts = np.broadcast_to(solver.start, (len(batch), batch.states, batch.users))
    if not isinstance(solver, BatchBackend):
        return one_by_one(solver, batch, starts, strict)
    try:
        return solver.solve_batch(batch, starts)
    except Exception as error:
        return _failure(batch, error, strict)


def one_by_one(
    solver: Backend, batch: Batch, starts: Array | None, strict: bool = False
) -> Answers:
    """By `prepare` and `solve`, on copies, so that the referee judges the problems as they were."""
    pieces = []
    for sample in np.arange(len(batch))[:, None]:
        one, own = batch if len(batch) == 1 else batch[sample], solver
        problem = private_copy(one.problem(0))
        if starts is not None and not np.isnan(start := starts[sample]).any():
            own = copy.copy(solver)
            own.start = start.reshape(batch.shape)
        try:
            if reason := refusal(own, problem):
                answers = Answers.failed(one, "unsupported", reason)
            else:
                answers = answers_of(one, own.solve(own.prepare(problem)))
        except OutOfTimeError as error:
            answers = replace(answers_of(one, error.answer), late=np.ones(1, bool))
        except BaseException as error:  # A panic in a Rust solver is not an Exception.
            answers = _failure(one, error, strict)
        pieces.append((sample, answers))
    return joined(pieces, len(batch))


def answers_of(batch: Batch, answer: object) -> Answers:
    """Whatever a backend returned for a batch of one."""
    if not isinstance(answer, Answer):
        return Answers.failed(batch, "error", f"solve returned {brief(answer)}, not an Answer")
    said = answer.claim if isinstance(answer.claim, str) else ""
    claim = {"optimal": OPTIMAL, "infeasible": INFEASIBLE}.get(said, NO_CLAIM)
    if claim == INFEASIBLE:
        answers = Answers(np.zeros(batch.gains.shape[:3]))
    elif answer.powers is None:
        message = f"the backend returned no powers: {answer.status}".removesuffix(": ")
        answers = Answers.failed(batch, "error", message)
    else:
        try:
            answers = Answers(shaped_powers(batch, answer.powers))
        except InputError as error:
            answers = Answers.failed(batch, "violated", str(error))
    answers.claims, answers.status = np.array([claim]), np.array([str(answer.status)], object)
    answers.hints = Hints.of(batch, answer.hint)
    answers.iterations = np.array([_count(answer.iterations)])
    return answers


def first_answer(batch: Batch, answers: Answers) -> Answer:
    """The inverse of `answers_of`, for a backend's `solve`."""
    assert answers.status is not None and answers.iterations is not None
    claim = None if answers.claims is None else CLAIMS[answers.claims[0]]
    answer = Answer(
        None if claim == "infeasible" else answers.powers.reshape(batch.shape),
        answers.status[0],
        claim,
        answers.iterations.item(),
        None if answers.hints is None else answers.hints.first(batch),
    )
    if answers.late is not None and answers.late[0]:
        raise OutOfTimeError(answer)
    return answer


def _failure(batch: Batch, error: BaseException, strict: bool) -> Answers:
    if isinstance(error, KeyboardInterrupt) or (strict and isinstance(error, InputError)):
        raise error
    if isinstance(error, TimeoutError):
        return Answers.failed(batch, "timeout", str(error) or "the time limit was reached")
    return Answers.failed(batch, "error", describe(error))


def _count(value: Any) -> float:
    try:
        return math.nan if value is None else float(int(value))
    except (TypeError, ValueError, OverflowError):
        return math.nan
