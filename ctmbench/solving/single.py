"""One problem: solve it, or check someone's powers."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ctmbench.backends.base import Answer, Backend
from ctmbench.backends.discovery import DEFAULT_BACKEND, create_backend, describe
from ctmbench.backends.native import Native
from ctmbench.errors import BackendError, InputError
from ctmbench.model.costs import CustomCost
from ctmbench.model.problem import Problem
from ctmbench.model.stacks import Stack, is_plain
from ctmbench.model.values import POSITIVE, PROBABILITY, brief, number
from ctmbench.referee.certificates import Certificate, prove
from ctmbench.referee.hint import Hint
from ctmbench.referee.solution import DEFAULT_TOLERANCE, Solution, Status
from ctmbench.referee.stacks import confirm
from ctmbench.referee.verdicts import examine, judge

BackendChoice = str | type[Backend] | Backend

# The accuracy of the untimed solve whose hint gives the best bound known.
_HINT_TOLERANCE = 1e-10


def solve(
    problem: Problem,
    backend: BackendChoice = DEFAULT_BACKEND,
    *,
    tolerance: float | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    start: ArrayLike | None = None,
) -> Solution:
    """Solves a problem and referees the answer.

    `backend` is a registered name, a `Backend` class or an instance. `tolerance` is the relative
    gap and violation that count as optimal: 1e-6, or a given instance's own. `time_limit` is in
    seconds, and `options` go to the backend. `start` is earlier powers, for a channel that has
    changed little.

    Raises `InputError` for bad input, and `BackendError` for an unknown or unavailable backend.
    A backend that declines or fails gives a solution with that status.
    """
    require_problem(problem)
    solver, name = configured(backend, tolerance, time_limit, options)
    if start is not None:
        try:
            solver.start = examine(problem, start).powers
        except InputError as error:
            raise InputError(f"start: {error}") from None
    return run([problem], solver, name, solver.tolerance)[0]


def check(problem: Problem, powers: ArrayLike, *, tolerance: float = DEFAULT_TOLERANCE) -> Solution:
    """Referees anyone's powers, `[user]` or `[state][user]`, against the best bound known."""
    require_problem(problem)
    tolerance = number(tolerance, "tolerance", PROBABILITY)
    if powers is None:
        raise InputError("powers is None; give one power for each user")
    return replace(verdict(problem, Answer(powers), tolerance=tolerance), solver_status=None)


def certify(problem: Problem, limits: Backend | None = None) -> Certificate:
    """The best bound known, or a proof of infeasibility, from a hint that is not trusted.

    The search for the hint obeys the time limit and cancellation of the backend `limits`.
    """
    native = Native(tolerance=_HINT_TOLERANCE)
    if limits is not None:
        native.time_limit, native.cancelled = limits.time_limit, limits.cancelled
    custom = isinstance(problem.cost, CustomCost)
    plain = problem.replace(cost="sum") if custom else problem
    try:
        answer = native.solve(plain)
    except TimeoutError:
        return prove(problem, None)
    if answer.claim == "infeasible" or not custom:
        return prove(plain, answer.hint)

    from ctmbench.backends.polish import polish

    powers = polish(problem, None if answer.hint is None else answer.hint.powers)
    return prove(problem, None if powers is None else Hint(powers))


def verdict(
    problem: Problem,
    answer: object,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    backend: str | None = None,
    certificate: Certificate | None = None,
    limits: Backend | None = None,
) -> Solution:
    """Referees whatever a backend returned.

    Without a certificate, the answer's own hint is tried first, and `certify` only if need be.
    """
    if not isinstance(answer, Answer):
        return _failure(problem, "error", f"solve returned {brief(answer)}, not an Answer", backend)
    claim = answer.claim if isinstance(answer.claim, str) else None
    report: dict[str, Any] = {
        "backend": backend,
        "solver_status": str(answer.status),
        "claim": claim if claim in ("optimal", "infeasible") else None,
        "iterations": _count(answer.iterations),
    }
    hint = answer.hint if isinstance(answer.hint, Hint) else None
    if claim == "infeasible":
        proof = certificate or prove(problem, hint)
        if certificate is None and proof.relaxation is None:
            proof = certify(problem, limits)
        status: Status = "error" if proof.relaxation is None else "infeasible"
        message = proof.conflict or "the backend claims infeasibility, but there is no proof of it"
        return Solution(
            problem=problem.name,
            status=status,
            message=message,
            relaxation=proof.relaxation,
            **report,
        )
    if answer.powers is None:
        message = f"the backend returned no powers: {answer.status}".removesuffix(": ")
        return Solution(problem=problem.name, status="error", message=message, **report)
    try:
        point = examine(problem, answer.powers)
    except InputError as error:
        return Solution(problem=problem.name, status="violated", message=str(error), **report)
    if hint is None:
        return judge(point, certificate or certify(problem, limits), tolerance, **report)
    proof = prove(problem, hint, point if hint.powers is answer.powers else None)
    if certificate is not None:
        return judge(point, proof.best(certificate), tolerance, **report)
    solution = judge(point, proof, tolerance, **report)
    # Powers that bend a limit could be hiding a bound, or an infeasibility, that their hint omits.
    if solution.status == "optimal" and not (solution.violation or 0) > 0:
        return solution
    return judge(point, proof.best(certify(problem, limits)), tolerance, **report)


def configured(
    backend: BackendChoice,
    tolerance: float | None,
    time_limit: float | None,
    options: Mapping[str, Any] | None,
) -> tuple[Backend, str]:
    """An available backend with these settings, and its name. A given instance is left as it is."""
    if tolerance is None:
        tolerance = backend.tolerance if isinstance(backend, Backend) else DEFAULT_TOLERANCE
    if not isinstance(options, Mapping | None):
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
        solver = create_backend(
            backend, tolerance=tolerance, time_limit=time_limit, options=options
        )
    else:
        raise BackendError(f"backend is {brief(backend)}; give a name or a ctmbench.Backend")
    name = backend if isinstance(backend, str) else type(solver).__name__
    if reason := solver.unavailable():
        raise BackendError(f"backend {name!r} is unavailable: {reason}")
    return solver, name


def run(problems: list[Problem], solver: Backend, name: str, tolerance: float) -> list[Solution]:
    """Runs a configured backend in this process, and referees it.

    If the first problem is plain, all must be, and of one size. The referee's tolerance is kept
    apart from the backend's, which the backend could change.
    """
    confirmed: list[Solution | None] = [None] * len(problems)
    if type(solver) is Native and is_plain(problems[0]):
        stack = Stack.of(problems)
        if result := solver.solve_stack(stack):
            report = {"backend": name, "solver_status": solver.stack_status, "claim": "optimal"}
            steps = [count if count >= 0 else None for count in result[1].tolist()]
            confirmed = confirm(problems, stack, result[0], tolerance, steps, **report)
    return [
        solution or _run_one(problem, solver, name, tolerance)
        for problem, solution in zip(problems, confirmed, strict=True)
    ]


def _run_one(problem: Problem, solver: Backend, name: str, tolerance: float) -> Solution:
    try:
        if reason := solver.declines(problem):
            return _failure(problem, "unsupported", str(reason), name)
        answer = solver.solve(solver.prepare(problem))
    except TimeoutError as error:
        return _failure(problem, "timeout", str(error) or "the time limit was reached", name)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in a Rust solver is not an Exception.
        return _failure(problem, "error", describe(error), name)
    return verdict(problem, answer, tolerance=tolerance, backend=name, limits=solver)


def require_problem(problem: object) -> Problem:
    """Rejects anything but a `Problem`."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a ctmbench.Problem, not {type(problem).__name__}; make one with "
            "Problem(gains, ...) or load_problem(path), and use solve_many for several"
        )
    return problem


def _failure(problem: Problem, status: Status, message: str, backend: str | None) -> Solution:
    return Solution(problem=problem.name, status=status, message=message, backend=backend)


def _count(value: Any) -> int | None:
    try:
        return None if value is None else int(value)
    except (TypeError, ValueError, OverflowError):
        return None
