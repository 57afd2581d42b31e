"""Every installed backend on every formulation. A time is kept only if its answers are optimal."""

import time
from functools import cache

import pytest

import ctmbench
from ctmbench.backends.base import refusal
from ctmbench.backends.discovery import create_backend
from ctmbench.scenarios.suites import formulations
from ctmbench.solving.refereeing import certify, verdict

PROBLEMS = {problem.name: problem for problem in formulations(0)}
certificate = cache(lambda name: certify(PROBLEMS[name]))


@pytest.mark.parametrize("backend", ctmbench.backend_names())
@pytest.mark.parametrize("name", PROBLEMS)
def test_formulation(benchmark, request, name, backend):
    problem = PROBLEMS[name]
    try:
        solver = create_backend(backend, time_limit=60)
    except ctmbench.BackendError as error:
        pytest.skip(str(error))
    if reason := solver.unavailable() or refusal(solver, problem):
        pytest.skip(reason)
    if not (solver.compared_by_default or request.config.option.keyword):
        pytest.skip("too slow to run unless chosen with -k")

    def judged(answer):
        return verdict(problem, answer, certificate=certificate(name))

    started = time.perf_counter()
    first = ctmbench.solve(problem, solver)
    rounds = max(1, min(30, int(1 / (time.perf_counter() - started))))
    if first.status != "optimal":
        pytest.xfail(f"{first.status}: {first.message}")

    answers = []
    benchmark.group = name
    benchmark.pedantic(lambda: answers.append(solver.solve(solver.prepare(problem))), rounds=rounds)
    solutions = [judged(answer) for answer in answers]
    benchmark.extra_info["gap"] = max(solution.gap for solution in solutions)
    assert {solution.status for solution in solutions} == {"optimal"}
