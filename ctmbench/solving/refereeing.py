"""From a backend's answer to a solution: finds the best proof, and has the referee judge."""

from dataclasses import replace
from typing import Any

from ctmbench.backends.base import Answer, Backend
from ctmbench.backends.batching import OutOfTimeError
from ctmbench.backends.native import Native, sum_rate
from ctmbench.errors import InputError
from ctmbench.model import clock
from ctmbench.model.costs import CustomCost
from ctmbench.model.keys import Keys
from ctmbench.model.problem import Problem
from ctmbench.model.values import brief
from ctmbench.referee.certificates import OUT_OF_TIME, Certificate, prove, unproved
from ctmbench.referee.hint import Hint, SearchHint
from ctmbench.referee.solution import DEFAULT_TOLERANCE, Solution, Status
from ctmbench.referee.verdicts import checked_powers, examine, judge

# The accuracy of the solve whose hint gives the best bound known.
_HINT_TOLERANCE = 1e-10
# A search pays for every digit, so it is asked only for this share of the verdict's tolerance.
_SEARCH_SHARE = 0.01


def hint_tolerance(problem: Keys, tolerance: float) -> float:
    """What native is asked for, when its bound is to judge other powers at this tolerance."""
    return _HINT_TOLERANCE if problem.cost.is_convex else _SEARCH_SHARE * tolerance


def certify(
    problem: Problem, limits: Backend | None = None, tolerance: float = DEFAULT_TOLERANCE
) -> Certificate:
    """The best bound known, or a proof of infeasibility, from a hint that is not trusted.

    The search for the hint obeys the time limit and cancellation of the backend `limits`.
    """
    native = Native(tolerance=hint_tolerance(problem, tolerance))
    if limits is not None:
        native.cancelled = limits.cancelled
        if limits.time_limit is not None:
            native.time_limit = min(limits.time_limit, clock.remaining())
    if not problem.cost.is_convex:
        return _search(problem, native)
    custom = isinstance(problem.cost, CustomCost)
    plain = problem.replace(cost="sum") if custom else problem
    try:
        clock.checkpoint()
        answer = native.solve(plain)
    except TimeoutError:
        return unproved(problem, OUT_OF_TIME)
    if answer.claim == "infeasible" or not custom:
        return prove(plain, answer.hint)

    from ctmbench.backends.smooth.polish import polish

    powers = polish(problem, None if answer.hint is None else answer.hint.powers)
    return prove(problem, None if powers is None else Hint(powers))


def _search(problem: Problem, native: Native) -> Certificate:
    """With the default effort at most. A search that is stopped still gives a bound."""
    try:
        hint = sum_rate.solve(problem, native, brief=True).hint
    except OutOfTimeError as error:
        return replace(prove(problem, error.answer.hint), obstacle=OUT_OF_TIME)
    except TimeoutError:
        return replace(prove(problem, None), obstacle=OUT_OF_TIME)
    return prove(problem, hint)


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
        return failure(problem, "error", f"solve returned {brief(answer)}, not an Answer", backend)
    claim = answer.claim if isinstance(answer.claim, str) else None
    report: dict[str, Any] = {
        "backend": backend,
        "names": problem.names,
        "solver_status": str(answer.status),
        "claim": claim if claim in ("optimal", "infeasible") else None,
        "iterations": _count(answer.iterations),
    }
    hint = answer.hint if isinstance(answer.hint, Hint) else None
    if claim == "infeasible":
        proof = certificate or prove(problem, hint)
        if certificate is None and not proof.conflict:
            proof = certify(problem, limits)
        status: Status = "infeasible" if proof.conflict else "error"
        message = proof.conflict or "the backend claims infeasibility, but there is no proof of it"
        if proof.obstacle == OUT_OF_TIME:
            status, message = "timeout", f"the backend claims infeasibility, but {OUT_OF_TIME}"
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
    except TimeoutError:
        return Solution(
            problem=problem.name,
            status="timeout",
            message=f"{OUT_OF_TIME} before the referee had evaluated these powers",
            powers=checked_powers(problem, answer.powers),
            **report,
        )
    if hint is None:
        proof = certificate or certify(problem, limits, tolerance)
        return judge(point, proof, tolerance, **report)
    proof = prove(problem, hint, point if hint.powers is answer.powers else None)
    if certificate is not None:
        return judge(point, proof.best(certificate), tolerance, **report)
    solution = judge(point, proof, tolerance, **report)
    if isinstance(hint, SearchHint):
        return solution  # A second search would find no more than the first.
    # Powers that bend a limit could be hiding a bound, or an infeasibility, that their hint omits.
    if solution.status == "optimal" and not (solution.violation or 0) > 0:
        return solution
    return judge(point, proof.best(certify(problem, limits, tolerance)), tolerance, **report)


def failure(problem: Problem, status: Status, message: str, backend: str | None) -> Solution:
    """A solution without powers."""
    return Solution(
        problem=problem.name, names=problem.names, status=status, message=message, backend=backend
    )


def _count(value: Any) -> int | None:
    try:
        return None if value is None else int(value)
    except (TypeError, ValueError, OverflowError):
        return None
