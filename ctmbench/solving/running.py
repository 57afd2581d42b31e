"""Runs a configured backend in this process, and referees it."""

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from ctmbench.backends.base import Backend, refusal
from ctmbench.backends.batching import BatchBackend, OutOfTimeError
from ctmbench.backends.discovery import describe
from ctmbench.errors import InputError
from ctmbench.model import clock
from ctmbench.model.batch import Batch
from ctmbench.model.keys import Keys
from ctmbench.model.problem import Problem
from ctmbench.referee.confirmation import confirm
from ctmbench.referee.solution import Solution
from ctmbench.solving.refereeing import failure, verdict

# Where a time limit covers the referee too, it may go on to this multiple of it. That is usually
# enough to evaluate the powers of a backend that took all the time.
_GRACE = 1.1
_NUMBERS = {"cost", "lower_bound", "gap", "violation", "utility", "upper_bound"}
_OPTIMAL = vars(Solution(problem="", status="optimal", claim="optimal"))


def takes_batches(solver: Backend, form: Keys) -> bool:
    """Whether problems of this form can go through solver and referee many at a time."""
    return isinstance(solver, BatchBackend) and solver.takes_batches(form)


def run_one(problem: Problem, solver: Backend, name: str, tolerance: float) -> Solution:
    """The referee's tolerance is kept apart from the backend's, which the backend could change."""
    if solver.time_limit is None and takes_batches(solver, problem):
        proved, fields = run_together(problem, solver, tolerance)
        if proved:
            fields["iterations"] = int(fields["iterations"])
            for key in _NUMBERS & fields.keys():
                fields[key] = float(fields[key])
            return _optimal(fields, problem=problem.name, names=problem.names, backend=name)
    return run_alone(problem, solver, name, tolerance)


def run_batch(
    problems: Sequence[Problem], solver: Backend, name: str, tolerance: float
) -> list[Solution]:
    """For problems of one form."""
    if len(problems) == 1 or not takes_batches(solver, problems[0]):
        return [run_one(problem, solver, name, tolerance) for problem in problems]
    proved, fields = run_together(Batch.of(problems), solver, tolerance)
    if not fields:
        return [run_alone(problem, solver, name, tolerance) for problem in problems]
    report = {"backend": name, "names": problems[0].names}
    report["solver_status"] = fields.pop("solver_status")
    rows = zip(*(v if v.ndim > 1 else v.tolist() for v in fields.values()), strict=True)
    return [
        _optimal(zip(fields, row, strict=True), problem=problem.name, **report)
        if optimal
        else run_alone(problem, solver, name, tolerance)
        for problem, optimal, row in zip(problems, proved.tolist(), rows, strict=True)
    ]


def run_together(problems: Keys, solver: Any, tolerance: float) -> tuple[Any, dict[str, Any]]:
    """Where the solver `takes_batches`: which are proved optimal, and their solutions' fields."""
    # The time limit is for each problem. Those that it cuts off here each get their own later.
    hint, iterations, settled, status, late = solver.solve_batch(problems)
    if late:
        return np.False_, {}
    proved, fields = confirm(problems, hint, tolerance)
    return proved & settled, fields | {"iterations": iterations, "solver_status": status}


def ask(
    problem: Problem, solver: Backend, name: str, strict: bool = False
) -> tuple[object, bool] | Solution:
    """What the backend returned and whether its time ran out, or else the verdict on its failure.

    If `strict`, its complaint about its input, such as a misspelt option, is raised.
    """
    try:
        if reason := refusal(solver, problem):
            return failure(problem, "unsupported", reason, name)
        return solver.solve(solver.prepare(problem)), False
    except OutOfTimeError as error:
        return error.answer, True
    except TimeoutError as error:
        return failure(problem, "timeout", str(error) or "the time limit was reached", name)
    except BaseException as error:  # A panic in a Rust solver is not an Exception.
        if isinstance(error, KeyboardInterrupt) or (strict and isinstance(error, InputError)):
            raise
        return failure(problem, "error", describe(error), name)


def run_alone(problem: Problem, solver: Backend, name: str, tolerance: float) -> Solution:
    """The way that every backend and every problem can take."""
    began, limit = perf_counter(), solver.time_limit
    if isinstance(outcome := ask(problem, solver, name), Solution):
        return outcome
    answer, stopped = outcome
    left = None
    if limit is not None and isinstance(solver, BatchBackend):
        left = began + _GRACE * limit - perf_counter()
    with clock.limited(left, solver.cancelled):
        solution = verdict(problem, answer, tolerance=tolerance, backend=name, limits=solver)
    if stopped and solution.status not in ("optimal", "infeasible"):
        message = "the time limit was reached; these are the best powers so far"
        if solution.status != "suboptimal":
            message += f", and {solution.message}"
        return replace(solution, status="timeout", message=message)
    return solution


def _optimal(fields: Any, **more: Any) -> Solution:
    # A frozen dataclass's constructor would be the longest spell under the GIL.
    solution = object.__new__(Solution)
    solution.__dict__.update(_OPTIMAL)
    solution.__dict__.update(fields, **more)
    return solution
