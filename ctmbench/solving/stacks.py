"""Many networks of one size, as arrays: solve them, or check someone's powers."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctmbench.backends.base import Answer, Backend
from ctmbench.backends.discovery import DEFAULT_BACKEND
from ctmbench.errors import InputError
from ctmbench.model.batch import Batch
from ctmbench.model.labels import by_label
from ctmbench.model.problem import Problem
from ctmbench.model.values import PROBABILITY, Array, number
from ctmbench.referee.certificates import OUT_OF_TIME, Certificate
from ctmbench.referee.confirmation import ONE_BY_ONE, grade
from ctmbench.referee.solution import DEFAULT_TOLERANCE, Solution
from ctmbench.referee.stack import SolutionStack, store, store_one
from ctmbench.solving.refereeing import hint_tolerance, verdict
from ctmbench.solving.running import run_alone, run_together, takes_batches
from ctmbench.solving.single import BackendChoice, configured
from ctmbench.solving.threads import in_order, thread_count

Progress = Callable[[int], object] | None
"""Is told, on the caller's thread, of each further number of samples that are done."""

# A part of a stack stays in cache, and is large enough to make Python's share small.
_PART_GAINS = 250_000
_PART_SAMPLES = 2500
# Where they go one by one, in short runs, so that threads share the work and progress shows.
_PART_SAMPLES_ALONE = 4
# glibc returns freed memory to the system, which must clear it again for the next part, until it
# has seen one block of about this size go. Clearing took a third of a stack's time.
np.empty(2**24, np.uint8)


def solve_stack(
    gains: ArrayLike,
    backend: BackendChoice = DEFAULT_BACKEND,
    *,
    threads: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    **keys: Any,
) -> SolutionStack:
    """`solve` for each of `gains`, `[sample][receiver][transmitter]`.

    `keys` are those of `Problem`, and a per-user one may be `[sample][user]`. Fading states add an
    axis after the samples. `time_limit` is for each sample, and `threads` defaults to the cores
    available. The result has the fields of `Solution` as arrays, and gives one when indexed. A bad
    sample has the status "error".
    """
    solver, name = configured(backend, tolerance, time_limit, options)
    return solve_all(Batch.from_arrays(gains, keys), solver, name, threads=threads)


def check_stack(
    gains: ArrayLike,
    powers: ArrayLike,
    *,
    threads: int | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    **keys: Any,
) -> SolutionStack:
    """`check` for each sample, with the arguments and the result of `solve_stack`.

    `powers` is `[sample][user]`, `[sample][state][user]`, or one vector for all samples.
    `time_limit` is for the search for each sample's bound.
    """
    batch = Batch.from_arrays(gains, keys)
    rows = _power_rows(batch, by_label(powers, "powers", batch.names))
    best = best_known(batch, tolerance=tolerance, time_limit=time_limit, threads=threads)
    return check_all(batch, rows, best, tolerance=tolerance)


def solve_all(
    batch: Batch,
    solver: Backend,
    name: str,
    *,
    tolerance: float | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> SolutionStack:
    """Runs a `configured` backend. `tolerance` is the referee's, if not the backend's."""
    accepted = tolerance or solver.tolerance
    stack, together = SolutionStack(batch), takes_batches(solver, batch)

    def work(chosen: slice) -> int:
        part, proved = batch.part(chosen), np.False_
        # A part that runs out of time starts again, so a lone sample would take twice its limit.
        if together and (len(part) > 1 or solver.time_limit is None):
            with np.errstate(all="ignore"):  # Bad samples are still among them.
                proved, figures = run_together(part, solver, accepted)
            proved = proved & part.is_sound()
            report = {"status": "optimal", "claim": "optimal", "backend": name}
            store(stack, chosen, figures | report)
        return _one_by_one(stack, part, proved, lambda p, _: run_alone(p, solver, name, accepted))

    for count in in_order(work, _parts(batch, together), solver, thread_count(threads)):
        if progress:
            progress(count)
    return stack


def best_known(
    batch: Batch,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> SolutionStack:
    """Native's answers, with bounds as tight as those of `check`. `options` are native's."""
    tolerance = number(tolerance, "tolerance", PROBABILITY)
    accuracy = hint_tolerance(batch, tolerance)
    solver, name = configured(DEFAULT_BACKEND, accuracy, time_limit, options)
    return solve_all(batch, solver, name, tolerance=tolerance, threads=threads, progress=progress)


def check_all(
    batch: Batch,
    powers: Array,
    best: SolutionStack,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Progress = None,
) -> SolutionStack:
    """Judges powers, with the sample axis first, against what `best_known` proved of this batch."""
    stack, together = SolutionStack(batch), not batch.features & ONE_BY_ONE

    def judge(problem: Problem, sample: int) -> Solution:
        proof = certificate_of(best[sample])
        judged = verdict(problem, Answer(powers[sample]), tolerance=tolerance, certificate=proof)
        return replace(judged, solver_status=None)

    for chosen in _parts(batch, together):
        part, plain = batch.part(chosen), np.False_
        if together:
            rows = powers[chosen].astype(np.float64)
            plain, figures = grade(part, rows, best.lower_bound[chosen], tolerance)
            plain &= best.status[chosen] != "timeout"
            store(stack, chosen, figures)
        count = _one_by_one(stack, part, plain, judge)
        if progress:
            progress(count)
    return stack


def certificate_of(best: Solution) -> Certificate | None:
    """What the referee proved on its way to this verdict."""
    if best.status == "infeasible":
        return Certificate(np.inf, best.relaxation, best.message)
    if best.status == "timeout":
        return Certificate(best.lower_bound or 0.0, obstacle=OUT_OF_TIME)
    return None if best.lower_bound is None else Certificate(best.lower_bound)


def _one_by_one(
    stack: SolutionStack, part: Batch, done: Any, decide: Callable[[Problem, int], Solution]
) -> int:
    """Settles the samples that are not done. Returns the size of the part."""
    for place in np.flatnonzero(~np.broadcast_to(done, len(part))).tolist():
        try:
            problem = part.problem(place)
        except InputError as error:
            solution = Solution(problem="", status="error", message=str(error))
        else:
            solution = decide(problem, part.numbers[place])
        store_one(stack, part.numbers[place], solution)
    return len(part)


def _parts(batch: Batch, together: bool) -> list[slice]:
    most = _PART_SAMPLES if together else _PART_SAMPLES_ALONE
    count = -(-len(batch) // max(1, min(most, _PART_GAINS // batch.gains[0].size)))
    # An even number of equal parts leaves neither of two threads idle at the end.
    size = -(-len(batch) // (count + count % 2 if count > 1 else 1))
    return [slice(first, first + size) for first in range(0, len(batch), size)]


def _power_rows(batch: Batch, powers: Any) -> Array:
    try:
        rows = np.asarray(powers)
    except (TypeError, ValueError, RuntimeError):
        rows = np.asarray(None)
    if rows.dtype.kind not in "fiub":
        raise InputError("the powers are not an array of real numbers")
    if rows.shape == (batch.users,):
        return np.broadcast_to(rows, (len(batch), batch.users))
    if rows.shape not in ((len(batch), batch.users), (len(batch), *batch.shape)):
        raise InputError(
            f"the powers have the shape {rows.shape}, not {(len(batch), *batch.shape)}"
        )
    return rows
