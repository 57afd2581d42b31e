"""The one route: a part of a batch goes to a backend, or comes with powers, and then is judged."""

from collections.abc import Callable
from time import perf_counter

import numpy as np

from ctmbench.backends.base import Backend
from ctmbench.backends.batching import BatchBackend, ask
from ctmbench.model import clock
from ctmbench.model.batch import Batch
from ctmbench.model.values import Array, Indices
from ctmbench.referee.answers import Answers
from ctmbench.referee.stack import SolutionStack, boxed, joined, stack_of
from ctmbench.solving.refereeing import Referee

# Where a time limit covers the referee too, it may go on to this multiple of it. That is usually
# enough to evaluate the powers of a backend that took all the time.
_GRACE = 1.1


def solve_part(
    batch: Batch, solver: Backend, name: str, referee: Referee, starts: Array | None = None
) -> SolutionStack:
    """Runs a configured backend on valid problems, in this thread."""
    began, limit = perf_counter(), solver.time_limit
    answers = ask(solver, batch, starts)
    if limit is None and solver.cancelled is None:
        return referee.judge(batch, answers, name)
    left = None
    if limit is not None and isinstance(solver, BatchBackend):
        left = began + _GRACE * limit * len(batch) - perf_counter()
    with clock.limited(left, solver.cancelled):
        return referee.judge(batch, answers, name)


def check_part(batch: Batch, powers: Array, referee: Referee) -> SolutionStack:
    """Judges anyone's powers, `[sample][user]` or `[sample][state][user]`, on valid problems."""
    return referee.judge(batch, given(batch, powers))


def given(batch: Batch, powers: Array) -> Answers:
    """Such powers as answers."""
    own = np.empty(batch.gains.shape[:3])
    own[:] = powers if powers.ndim == 3 else powers[:, None]
    return Answers(own)


def where_valid(
    batch: Batch, decide: Callable[[Batch, Indices | slice], SolutionStack]
) -> SolutionStack:
    """`decide` is given the valid samples, and which those are. A bad one costs only itself."""
    if not (faults := batch.faults()):
        return decide(batch, slice(None))
    bad, valid = np.array(list(faults)), np.setdiff1d(np.arange(len(batch)), list(faults))
    errors = stack_of(batch[bad], {"status": "error", "message": boxed(list(faults.values()))})
    pieces: list[tuple[Indices | slice, SolutionStack]] = [(bad, errors)]
    if len(valid):
        pieces.append((valid, decide(batch[valid], valid)))
    return joined(batch.labels, pieces)
