"""One problem: solve it, or check someone's powers."""

import copy
import math
from collections.abc import Mapping
from functools import cache
from typing import Any

from numpy.typing import ArrayLike

from ctmbench.backends.base import Answer, Backend
from ctmbench.backends.batching import answers_of
from ctmbench.backends.discovery import DEFAULT_BACKEND, GROUP, create_backend, registered
from ctmbench.errors import BackendError, InputError
from ctmbench.model.batch import Batch
from ctmbench.model.labels import by_label
from ctmbench.model.options import parse_options
from ctmbench.model.problem import Problem
from ctmbench.model.values import POSITIVE, PROBABILITY, brief, number
from ctmbench.referee.answers import checked_powers
from ctmbench.referee.solution import DEFAULT_TOLERANCE, Solution
from ctmbench.solving.certificates import FileName, certificate_file
from ctmbench.solving.pipeline import Job
from ctmbench.solving.refereeing import Referee

BackendChoice = str | type[Backend] | Backend


def solve(
    problem: Problem,
    backend: BackendChoice = DEFAULT_BACKEND,
    *,
    tolerance: float | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    start: ArrayLike | None = None,
    prove: bool = True,
    sensitivities: bool = False,
    certificate: FileName | None = None,
) -> Solution:
    """Finds the best powers for a problem, and proves how good they are.

    Parameters
    ----------
    problem : Problem
    backend : str, Backend class or Backend
        The solver. `backend_names` lists those installed. Options may follow its name, as in
        "wmmse:max_iterations=100".
    tolerance : float
        The relative gap and violation that count as optimal: 1e-6, or a given instance's own.
    time_limit : seconds
        With the native backend, it covers the proof too.
    options : dict
        The backend's own settings.
    start : [user] or [state][user], in the unit of max_power
        Earlier powers, for a channel that has changed little.
    prove : bool
        If false there is no bound, and powers that keep the limits are "feasible".
    sensitivities : bool
        Whether to fill that field of the solution.
    certificate : path
        A file to write the proof to, for `ctmbench verify`.

    Returns
    -------
    Solution
        If the backend declines or fails, its status says so.

    Raises
    ------
    InputError
        For bad input. It is a `BackendError` if the backend is unknown or unavailable.

    Examples
    --------
    >>> solution = ctmbench.solve(ctmbench.Problem([[4, 1], [2, 5]], cost="power", min_sinr=1))
    >>> solution.status, solution.powers.round(3)
    ('optimal', array([0.333, 0.333]))
    """
    batch = Batch.of([require_problem(problem)])
    if backend is DEFAULT_BACKEND and tolerance is time_limit is options is None and prove:
        solver, name = _default()
    else:
        solver, name = configured(backend, tolerance, time_limit, options)
    try:
        starts = (
            None if start is None else checked_powers(batch, by_label(start, "powers", batch.names))
        )
    except InputError as error:
        raise InputError(f"start: {error}") from None
    job = Job(solver, name, Referee.of(solver, prove), sensitivities, certificate is not None)
    if not (sensitivities or job.certificates):
        return job.solve(batch, starts)[0]
    job.check(problem)
    with certificate_file(certificate) as write:
        return write(job.solve(batch, starts))[0]


def check(
    problem: Problem,
    powers: ArrayLike,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    prove: bool = True,
    certificate: FileName | None = None,
) -> Solution:
    """Judges anyone's powers against the best bound known.

    Parameters
    ----------
    problem : Problem
    powers : [user] or [state][user], in the unit of max_power
    tolerance, prove, certificate
        As for `solve`.

    Returns
    -------
    Solution

    Examples
    --------
    >>> problem = ctmbench.Problem([[4, 1], [2, 5]], cost="power", min_sinr=1)
    >>> solution = ctmbench.check(problem, [1, 1])
    >>> solution.status, round(solution.gap, 3)
    ('suboptimal', 0.667)
    """
    batch = Batch.of([require_problem(problem)])
    referee = Referee(number(tolerance, "tolerance", PROBABILITY), proves=prove)
    if powers is None:
        raise InputError("powers is None; give one power for each user")
    answers = answers_of(batch, Answer(by_label(powers, "powers", problem.names)))
    answers.status = None
    job = Job(_default()[0], None, referee, certificates=certificate is not None)
    job.check(problem)
    with certificate_file(certificate) as write:
        return write(job.judge(batch, answers))[0]


def configured(
    backend: BackendChoice,
    tolerance: float | None,
    time_limit: float | None,
    options: Mapping[str, Any] | None,
) -> tuple[Backend, str]:
    """An available backend with these settings, and its name. A given instance is left as it is."""
    if tolerance is None:
        tolerance = backend.tolerance if isinstance(backend, Backend) else DEFAULT_TOLERANCE
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"options is {brief(options)}; it must be a dictionary")
    tolerance = number(tolerance, "tolerance", PROBABILITY)
    if time_limit is not None and time_limit != math.inf:
        time_limit = number(time_limit, "time_limit", POSITIVE, "time")
    else:
        time_limit = None
    if isinstance(backend, Backend):
        solver = copy.copy(backend)
        solver.tolerance = tolerance
        solver.time_limit = time_limit or backend.time_limit
        solver.options = {**backend.options, **(options or {})}
    elif isinstance(backend, str) or (isinstance(backend, type) and issubclass(backend, Backend)):
        kind = backend
        if isinstance(backend, str) and backend not in registered(GROUP):
            kind, _, listed = backend.partition(":")
            options = parse_options(listed, f"the backend {backend!r}") | dict(options or {})
        solver = create_backend(kind, tolerance=tolerance, time_limit=time_limit, options=options)
    else:
        raise BackendError(f"backend is {brief(backend)}; give a name or a ctmbench.Backend")
    name = backend if isinstance(backend, str) else type(solver).__name__
    if reason := solver.unavailable():
        raise BackendError(f"backend {name!r} is unavailable: {reason}")
    return solver, name


@cache
def _default() -> tuple[Backend, str]:
    """It keeps nothing from one solve to the next, so all threads can share it."""
    return configured(DEFAULT_BACKEND, None, None, None)


def require_problem(problem: object) -> Problem:
    """Rejects anything but a `Problem`."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a ctmbench.Problem, not {type(problem).__name__}; make one with "
            "Problem(gains, ...) or load_problem(path), and use solve_many for several"
        )
    return problem
