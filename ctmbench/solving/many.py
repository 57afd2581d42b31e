"""Many problems, on threads."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ctmbench.backends.discovery import DEFAULT_BACKEND
from ctmbench.model.problem import Problem
from ctmbench.referee.solution import DEFAULT_TOLERANCE, Solution
from ctmbench.solving.single import BackendChoice, configured, run


def iter_solutions(
    problems: Iterable[Problem],
    backend: BackendChoice = DEFAULT_BACKEND,
    *,
    threads: int | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> Iterator[Solution]:
    solver, name = configured(backend, tolerance, time_limit, options)
    return (run(problem, solver, name) for problem in problems)


def solve_many(problems: Iterable[Problem], *arguments: Any, **settings: Any) -> list[Solution]:
    return list(iter_solutions(problems, *arguments, **settings))
