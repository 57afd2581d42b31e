"""The test that `ctmbench bench` runs for each problem and backend."""

import sys
from functools import lru_cache
from itertools import count
from time import perf_counter
from typing import Any

import pytest

from ctmbench.backends.base import Backend, refusal
from ctmbench.backends.discovery import create_backend
from ctmbench.model.batch import Batch
from ctmbench.model.problem import Problem, private_copy
from ctmbench.referee.proofs import Proofs
from ctmbench.runner.settings import Entry, Limits
from ctmbench.solving.refereeing import Referee, verdict

_SECONDS, _MOST_ROUNDS = 1.0, 30


def test_solve(benchmark: Any, request: Any, case: tuple[Problem, Entry, Limits]) -> None:
    """Times set-up and solve. The answer of every round must be verified."""
    problem, entry, limits = case
    rounds, answers = count(), []

    def fresh() -> tuple[tuple[Backend, Problem], dict[str, Any]]:
        backend = create_backend(
            entry.backend,
            tolerance=limits.tolerance,
            time_limit=limits.seconds,
            options=entry.options,
        )
        # The gains differ in their last bits, so that no cache can answer a later round.
        gains = problem.gains * (1 + next(rounds) * sys.float_info.epsilon)
        return (backend, private_copy(problem).with_gains(gains)), {}

    def solve(backend: Backend, own: Problem) -> None:
        answers.append(backend.solve(backend.prepare(own)))

    def verify() -> None:
        while answers:
            proofs = _proofs(problem, limits.tolerance)
            found = verdict(problem, answers.pop(), tolerance=limits.tolerance, known=proofs)
            if found.status not in ("optimal", "infeasible"):
                pytest.fail(f"{found.status}: {found.message}", pytrace=False)
            benchmark.extra_info["gap"] = found.gap

    first = fresh()[0]
    if reason := refusal(*first):
        pytest.skip(reason)
    began = perf_counter()
    solve(*first)  # It pays for imports and first calls.
    affordable = int(_SECONDS / (perf_counter() - began))
    verify()
    benchmark.group = problem.name
    timed = request.config.getoption("benchmark_min_rounds")
    benchmark.pedantic(solve, setup=fresh, rounds=max(timed, min(_MOST_ROUNDS, affordable)))
    verify()


@lru_cache(maxsize=1)
def _proofs(problem: Problem, tolerance: float) -> Proofs:
    return Referee(tolerance).certify(Batch.of([problem]))[1]
