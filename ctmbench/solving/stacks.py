"""Many networks: solve them, or check someone's powers."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ctmbench.backends.base import Backend
from ctmbench.backends.discovery import DEFAULT_BACKEND
from ctmbench.errors import InputError
from ctmbench.model.batch import Batch, form_of
from ctmbench.model.keywords import ProblemKeys, takes_keys
from ctmbench.model.labels import by_label
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.answers import real_numbers
from ctmbench.referee.solution import DEFAULT_TOLERANCE, Solution
from ctmbench.referee.stack import SolutionStack, joined
from ctmbench.solving.certificates import FileName, certificate_file
from ctmbench.solving.parts import cut, distributed, in_order, part_size, thread_count
from ctmbench.solving.pipeline import Job, Part
from ctmbench.solving.refereeing import Referee
from ctmbench.solving.single import BackendChoice, configured, require_problem

# A list is read lazily, so its length is not known. Short parts let threads share a short one.
_MOST_PROBLEMS = 64


@takes_keys
def solve_stack(
    gains: ArrayLike,
    backend: BackendChoice = DEFAULT_BACKEND,
    *,
    threads: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    prove: bool = True,
    sensitivities: bool = False,
    certificate: FileName | None = None,
    scheduler: str | None = None,
    **keys: Unpack[ProblemKeys],
) -> SolutionStack:
    """Solves many networks of one size, and gives the results as arrays.

    Parameters
    ----------
    gains : [sample][receiver][transmitter], linear
        Fading states add an axis after the samples.
    backend, tolerance, options, prove, sensitivities, certificate
        As for `solve`.
    threads : int
        By default, the cores available. The answers do not depend on it.
    time_limit : seconds
        For each sample.
    scheduler : str
        The address of a Dask cluster to run on.
    **keys
        Those of `Problem`. A key of the shape `[user]` may also be `[sample][user]`, and so may a
        budget's coefficients.

    Returns
    -------
    SolutionStack
        A sample that is no valid problem has the status "error".

    Examples
    --------
    >>> gains = np.random.default_rng(0).exponential(size=(100, 4, 4))
    >>> best = ctmbench.solve_stack(gains, noise="-10dBW", cost="max-min-sinr")
    >>> best.powers.shape, best[7].status
    ((100, 4), 'optimal')
    """
    solver, name = configured(backend, tolerance, time_limit, options)
    job = Job(solver, name, Referee.of(solver, prove), sensitivities, certificate is not None)
    return _in_parts(job, Batch.from_arrays(gains, keys), None, threads, scheduler, certificate)


@takes_keys
def check_stack(
    gains: ArrayLike,
    powers: ArrayLike,
    *,
    threads: int | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    prove: bool = True,
    certificate: FileName | None = None,
    **keys: Unpack[ProblemKeys],
) -> SolutionStack:
    """Judges anyone's powers on many networks of one size.

    Parameters
    ----------
    gains, threads, tolerance, prove, certificate, **keys
        As for `solve_stack`.
    powers : [sample][user] or [sample][state][user], in the unit of max_power
        One vector serves all samples.
    time_limit : seconds
        For the search for each sample's bound.

    Returns
    -------
    SolutionStack

    Examples
    --------
    >>> gains = [[[4, 1], [2, 5]], [[4, 1], [1, 4]]]
    >>> ctmbench.check_stack(gains, [1, 1], cost="max-min-sinr").status.tolist()
    ['suboptimal', 'optimal']
    """
    batch = Batch.from_arrays(gains, keys)
    rows = power_rows(batch, by_label(powers, "powers", batch.names))
    limits = configured(DEFAULT_BACKEND, tolerance, time_limit, None)[0]
    referee = replace(Referee.of(limits, prove), is_brief=False)
    job = Job(limits, None, referee, certificates=certificate is not None)
    return _in_parts(job, batch, rows, threads, None, certificate)


def solve_many(
    problems: Iterable[Problem],
    backend: BackendChoice = DEFAULT_BACKEND,
    *,
    threads: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    prove: bool = True,
    sensitivities: bool = False,
) -> list[Solution]:
    """Solves problems of any sizes and kinds.

    Parameters
    ----------
    problems : iterable of Problem
    backend, tolerance, time_limit, options, prove, sensitivities
        As for `solve`.
    threads : int
        By default, the cores available. The answers do not depend on it. A backend that is not
        `thread_safe` gets one.

    Returns
    -------
    list of Solution
        In the order of the problems.

    Examples
    --------
    >>> problems = [ctmbench.Problem([[4, 1], [2, 5]], min_sinr=target) for target in (1, 9)]
    >>> [solution.status for solution in ctmbench.solve_many(problems)]
    ['optimal', 'infeasible']
    """
    solver, name = configured(backend, tolerance, time_limit, options)
    job = Job(solver, name, Referee.of(solver, prove), sensitivities)
    return list(iter_solutions(problems, job, threads))


def iter_solutions(
    problems: Iterable[Problem], job: Job, threads: int | None = None
) -> Iterator[Solution]:
    """`solve_many` as an iterator, which reads only a few parts ahead."""
    if not isinstance(problems, Iterable):
        raise InputError("solve_many takes a list or an iterator of problems; for one, use solve")

    def work(part: list[Problem]) -> list[Solution]:
        job.check(part[0])
        return list(job.solve(Batch.of(part)))

    done = in_order(work, _of_one_form(problems, job.solver), job.solver, thread_count(threads))
    return (solution for solutions in done for solution in solutions)


def solve_all(batch: Batch, solver: Backend, name: str, prove: bool) -> SolutionStack:
    """Runs a `configured` backend."""
    return _in_parts(Job(solver, name, Referee.of(solver, prove)), batch)


def check_all(batch: Batch, powers: Array, limits: Backend, prove: bool) -> SolutionStack:
    """Judges powers, with the sample axis first, at the tolerance and time limit of a backend."""
    referee = Referee(limits.tolerance, limits, is_brief=False, proves=prove)
    return _in_parts(Job(limits, None, referee), batch, powers)


def _in_parts(
    job: Job,
    batch: Batch,
    powers: Array | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    certificate: FileName | None = None,
) -> SolutionStack:
    job.check(batch)
    slices = list(cut(len(batch), batch, job.solver))
    parts = (Part(batch[chosen], None if powers is None else powers[chosen]) for chosen in slices)
    done = in_order(job, parts, job.solver, min(thread_count(threads), len(slices)))
    if scheduler is not None:
        done = distributed(job, parts, scheduler, warnings.warn)
    with certificate_file(certificate) as write:
        return joined(batch.labels, list(zip(slices, map(write, done), strict=True)))


def _of_one_form(problems: Iterable[Problem], solver: Backend) -> Iterator[list[Problem]]:
    part: list[Problem] = []
    form, most = None, 0
    for problem in problems:
        own_form = form_of(require_problem(problem))
        if part and own_form != form:
            yield part
            part = []
        if not part:
            form, most = own_form, min(_MOST_PROBLEMS, part_size(problem, solver))
        part.append(problem)
        if len(part) >= most:
            yield part
            part = []
    if part:
        yield part


def power_rows(batch: Batch, powers: Any) -> Array:
    """Anyone's powers for a batch, with the sample axis first. One vector serves all."""
    rows = real_numbers(powers)
    if rows.shape == (batch.users,):
        return np.broadcast_to(rows, (len(batch), batch.users))
    if rows.shape not in ((len(batch), batch.users), (len(batch), *batch.shape)):
        raise InputError(
            f"the powers have the shape {rows.shape}, not {(len(batch), *batch.shape)}"
        )
    return rows
