"""The sum rate, which is not convex."""

from ctmbench.backends.base import Answer, Backend
from ctmbench.model.problem import Problem


def declines(problem: Problem) -> str | None:
    """Why the search cannot take the problem."""
    return "native does not yet maximise the sum rate"


def solve(problem: Problem, backend: Backend) -> Answer:
    """No powers."""
    return Answer(None, str(declines(problem)))
