"""The one route: a part of a batch goes to a backend, or comes with powers, and then is judged."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ctmbench._core.recycling import recycled_arrays
from ctmbench.backends.base import Backend
from ctmbench.backends.batching import BatchBackend, ask
from ctmbench.errors import InputError
from ctmbench.model import clock, sample_budgets
from ctmbench.model.batch import Batch
from ctmbench.model.keys import Keys
from ctmbench.model.values import Array, Indices
from ctmbench.referee import export
from ctmbench.referee.answers import Answers
from ctmbench.referee.hint import Hint, Hints
from ctmbench.referee.sensitivities import limits_of, sensitivities
from ctmbench.referee.stack import SENSITIVITY, SolutionStack, boxed, joined, stack_of, with_columns
from ctmbench.solving.refereeing import Referee

# Where a time limit covers the referee too, it may go on to this multiple of it. That is usually
# enough to evaluate the powers of a backend that took all the time.
_GRACE = 1.1


class Part(NamedTuple):
    """Some samples, and any powers for them: `[sample][user]` or `[sample][state][user]`."""

    batch: Batch
    powers: Array | None = None


@dataclass(frozen=True, slots=True)
class Job:
    """What is asked of every part. Call it on a part, in any thread or process."""

    solver: Backend
    """It is `configured`."""
    name: str | None
    """The solver's. With one, a part's powers are a start; without, they are to be judged."""
    referee: Referee
    sensitivities: bool = False
    certificates: bool = False
    """Whether each solution comes with its line of a certificate, for `take_certificates`."""

    def check(self, form: Keys) -> None:
        """Raises `InputError` if what is asked cannot be had for problems of this form."""
        for word in ("sensitivities", "certificates"):
            if getattr(self, word) and not self.referee.proves:
                raise InputError(f"{word} need a proof; leave out prove=False or --no-proof")
        if self.sensitivities and not form.cost.is_convex:
            raise InputError(f"sensitivities need a convex cost, and {form.cost} is none")
        if self.certificates and (reason := export.why_not(form)):
            raise InputError(reason)

    def __call__(self, part: Part) -> SolutionStack:
        def decide(batch: Batch, valid: Indices | slice) -> SolutionStack:
            answers = None if part.powers is None else given(batch, part.powers[valid])
            if answers is not None and self.name is None:
                return self.judge(batch, answers)
            return self.solve(batch, None if answers is None else answers.powers)

        with recycled_arrays():
            stack = where_valid(part.batch, decide)
        if self.sensitivities and stack.sensitivities is None:
            counts = limits_of(part.batch).items()
            blank = {SENSITIVITY + k: np.full((len(stack), n), np.nan) for k, n in counts}
            stack = with_columns(stack, blank)
        return stack

    def solve(self, batch: Batch, starts: Array | None = None) -> SolutionStack:
        """Runs the backend on valid problems."""
        began, solver = perf_counter(), self.solver
        answers = ask(solver, batch, starts)
        if solver.time_limit is None and solver.cancelled is None:
            return self.judge(batch, answers)
        left = None
        if solver.time_limit is not None and isinstance(solver, BatchBackend):
            left = began + _GRACE * solver.time_limit * len(batch) - perf_counter()
        with clock.limited(left, solver.cancelled):
            return self.judge(batch, answers)

    def judge(self, batch: Batch, answers: Answers) -> SolutionStack:
        """Referees answers to valid problems, and adds whatever else is asked for."""
        if not (self.sensitivities or self.certificates):
            return self.referee.judge(batch, answers, self.name)
        hints, known = answers.hints, None
        if batch.cost.is_convex or hints is None or hints.searches is None:
            own, known = self.referee.certify(batch, with_multipliers=True)
            hints = own.hints
        stack = self.referee.judge(batch, answers, self.name, known)
        columns: dict[str, Any] = {}
        if self.sensitivities and hints is not None:
            columns |= _sensitivities(batch, hints, stack.status == "optimal")
        if self.certificates:
            stack = with_certificates(batch, stack, hints, self.referee.tolerance)
        return with_columns(stack, columns)


def with_certificates(
    batch: Batch, stack: SolutionStack, hints: Hints | None, tolerance: float
) -> SolutionStack:
    """Each solution gets its line of a certificate, from the hints that proved its bound."""
    lines = [
        export.certificate_line(batch.problem(k), each, _hint_of(batch, hints, k), tolerance)
        for k, each in enumerate(stack)
    ]
    return with_columns(stack, {"certificate": boxed(lines)})


def given(batch: Batch, powers: Array) -> Answers:
    """Anyone's powers, `[sample][user]` or `[sample][state][user]`, as answers."""
    own = np.empty(batch.gains.shape[:3])
    own[:] = powers if powers.ndim == 3 else powers[:, None]
    return Answers(own)


def where_valid(
    batch: Batch, decide: Callable[[Batch, Indices | slice], SolutionStack]
) -> SolutionStack:
    """`decide` is given the valid samples, and which those are. A bad one costs only itself.

    Samples with budgets of their own are given to it one at a time.
    """
    faults, is_mixed = batch.faults(), sample_budgets.FEATURE in batch.features
    if not (faults or is_mixed):
        return decide(batch, slice(None))
    bad, valid = np.array(list(faults)), np.setdiff1d(np.arange(len(batch)), list(faults))
    pieces: list[tuple[Indices | slice, SolutionStack]] = []
    if faults:
        errors = {"status": "error", "message": boxed(list(faults.values()))}
        pieces.append((bad, stack_of(batch[bad], errors)))
    if is_mixed:
        pieces += [(k, decide(Batch.of([batch.problem(k[0])]), k)) for k in valid[:, None]]
    elif len(valid):
        pieces.append((valid, decide(batch[valid], valid)))
    return joined(batch.labels, pieces)


@np.errstate(all="ignore")
def _sensitivities(batch: Batch, hints: Hints, is_optimal: Any) -> dict[str, Array]:
    columns = {key: np.full((len(batch), count), np.nan) for key, count in limits_of(batch).items()}
    if len(chosen := is_optimal.nonzero()[0]):
        try:
            for key, values in sensitivities(batch[chosen], hints[chosen]).items():
                columns[key][chosen] = values
        except TimeoutError:
            pass
    return {SENSITIVITY + key: values for key, values in columns.items()}


def _hint_of(batch: Batch, hints: Hints | None, sample: int) -> Hint | None:
    if hints is None:
        return None
    if hints.searches is not None and hints.searches[sample]:
        return hints.searches[sample]
    return hints[sample : sample + 1].first(batch)
