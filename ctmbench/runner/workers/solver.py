"""The process in which one backend runs and is timed."""

import copy
import gc
import hashlib
import math
import pickle
import sys
from contextlib import suppress
from importlib.metadata import version
from numbers import Real
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ctmbench.backends.base import Backend, refusal, start_recording
from ctmbench.backends.batching import BatchBackend, OutOfTimeError
from ctmbench.backends.discovery import GROUP, create_backend, find
from ctmbench.model.problem import Problem
from ctmbench.model.values import brief
from ctmbench.runner.formulations import miniature
from ctmbench.runner.workers import answers, wire
from ctmbench.runner.workers.stopwatch import Lap, Stopwatch

_MOST_REPEATS = 9
_REPEAT_SECONDS = 0.02
_REPEAT_SECONDS_WITH_OVERHEAD = 0.2
_MOST_ITERATES = 20_000
_SOURCE_SUFFIXES = (".py", ".pyx", ".pxd", ".pxi", ".h")


class _Timing(NamedTuple):
    total: float
    setup: Lap
    solve: Lap
    own: float | None
    """By the solver's clock."""


class Solver:
    """The requests that this worker serves. Every solve gets a new backend and its own problem."""

    def start(self, source: str | bytes, settings: dict[str, Any], proves: bool) -> dict[str, Any]:
        """Imports the backend, by name or from a pickle. Returns the fields of its `Profile`."""
        self._backend = source if isinstance(source, str) else pickle.loads(source)
        self._settings, self._proves = settings, proves
        backend = self._new_backend()
        profile: dict[str, Any] = {"compared_by_default": bool(backend.compared_by_default)}
        profile["specialist"] = backend.specialist is True
        if isinstance(backend.options, dict):
            profile["options"] = {str(key): brief(v) for key, v in backend.options.items()}
        if missing := backend.unavailable():
            return profile | {"unavailable": str(missing)}
        threadpool_limits(1)  # A plugin may overrule the environment as it is imported.
        versions = {package: version(package) for package in ("ctmbench", "numpy", "scipy")}
        if isinstance(source, str):
            point = find(GROUP, source, "backend")
            if point.dist is not None:
                versions[point.dist.name] = point.dist.version
            code = _source_hash(point.module)
        else:
            code = _source_hash(type(backend).__module__, source)
        versions |= {str(package): str(number) for package, number in backend.versions().items()}
        return profile | {"versions": versions | {"source": code}}

    def load(self, pickled: bytes) -> str | None:
        """Takes the next problem. Returns why the backend declines it, if it does."""
        self._pickled = pickled
        if reason := refusal(self._new_backend(), self._new_problem()):
            return reason
        # Made now, so that a slow constructor does not eat into the time limit.
        began = perf_counter()
        self._ready = self._new_backend()
        self._construction = perf_counter() - began
        return None

    def warm_up(self) -> None:
        """Pays for lazy imports and first calls, on another problem of the same kind."""
        problem = miniature(self._new_problem())
        try:
            if not refusal(self._new_backend(), problem):
                _time(self._new_backend(), problem)
        finally:
            threadpool_limits(1)  # Again, for the libraries that it loads only when it solves.
            gc.freeze()  # So that no timed solve has to scan the imported packages for garbage.

    def solve(self, digest: str) -> dict[str, Any]:
        """Solves the problem, and repeats a solve that is too short to time once."""
        problem = self._new_problem()
        gc.collect()
        first, timing = _time(self._ready, problem)
        answer = answers.flatten(first)
        timings = [timing]
        give_up = perf_counter() + _REPEAT_SECONDS_WITH_OVERHEAD
        # The answer stands whatever a repeat does, but only one that does the same work is timed.
        with suppress(Exception):
            while len(timings) < _MOST_REPEATS and sum(t.total for t in timings) < _REPEAT_SECONDS:
                if perf_counter() + self._construction > give_up:
                    break
                # The gains differ in their last bits, so that no cache can answer a repeat.
                twin = self._new_problem()
                twin = twin.with_gains(twin.gains * (1 + len(timings) * sys.float_info.epsilon))
                again, timing = _time(self._new_backend(), twin)
                if not _alike(answers.flatten(again), answer):
                    break
                timings.append(timing)
        timings.sort(key=lambda timing: timing.total)
        total, setup, solve, own = timings[(len(timings) - 1) // 2]
        is_repeated = len(timings) > 1 and total > 0
        return {
            "answer": answer,
            "setup_seconds": setup.seconds,
            "solve_seconds": solve.seconds,
            "solver_seconds": own,
            "cpu_seconds": setup.cpu + solve.cpu,
            "waited_seconds": None if setup.waited is None else setup.waited + (solve.waited or 0),
            "spread": (timings[-1].total - timings[0].total) / total if is_repeated else None,
            "repeats": len(timings),
            "altered_input": not _intact(problem, digest),
        }

    def trace(self) -> list[tuple[float, Any]]:
        """Solves once more. Returns the seconds and powers of each iterate, and of the answer."""
        backend, problem = self._new_backend(), self._new_problem()
        # No cache may answer this run either.
        problem = problem.with_gains(problem.gains * (1 - sys.float_info.epsilon))
        iterates: list[tuple[float, Any]] = []
        seconds, watch = 0.0, Stopwatch()

        def record(powers: Any) -> None:
            nonlocal seconds, watch
            seconds += watch.stop().seconds
            if len(iterates) < _MOST_ITERATES:
                iterates.append((seconds, answers.listed(powers)))
            watch = Stopwatch()

        start_recording(backend, record)
        answer = _solved(backend, backend.prepare(problem), problem)
        seconds += watch.stop().seconds
        last = answers.flatten(answer)["powers"]
        if last is not None and not (iterates and iterates[-1][1] == last):
            iterates.append((seconds, last))
        return iterates

    def _new_backend(self) -> Backend:
        if isinstance(self._backend, Backend):
            backend = copy.copy(self._backend)
            backend.tolerance = self._settings["tolerance"]
            backend.time_limit = self._settings["time_limit"]
        else:
            backend = create_backend(self._backend, **self._settings)
        if isinstance(backend, BatchBackend):
            backend.proves = self._proves
        return backend

    def _new_problem(self) -> Problem:
        problem: Problem = pickle.loads(self._pickled)
        return problem


def _time(backend: Backend, problem: Problem) -> tuple[object, _Timing]:
    watch = Stopwatch()
    model = backend.prepare(problem)
    setup = watch.stop()
    watch = Stopwatch()
    answer = _solved(backend, model, problem)
    solve = watch.stop()
    own: Any = getattr(answer, "solver_seconds", None)
    own = float(own) if isinstance(own, Real) and 0 <= float(own) < math.inf else None
    return answer, _Timing(setup.seconds + solve.seconds, setup, solve, own)


def _solved(backend: Backend, model: Any, problem: Problem) -> object:
    try:
        return backend.solve(model)
    except OutOfTimeError as error:
        if problem.cost.is_convex:
            raise
        return error.answer  # A search that cannot finish is still worth its best powers.


def _alike(answer: dict[str, Any], other: dict[str, Any]) -> bool:
    if answer["powers"] is None or other["powers"] is None:
        return bool(answer["powers"] == other["powers"] and answer["claim"] == other["claim"])
    return np.allclose(answer["powers"], other["powers"], rtol=0.01, atol=0)


def _intact(problem: Problem, digest: str) -> bool:
    try:
        return problem.digest() == digest
    except Exception:
        return False


def _source_hash(module: str, pickled: bytes = b"") -> str:
    """A hash of a plugin's package. Its author edits it far more often than its version number."""
    package = sys.modules.get(module.partition(".")[0])
    files = [
        file for folder in getattr(package, "__path__", []) for file in Path(folder).rglob("*")
    ]
    content = hashlib.sha256(pickled)
    for file in sorted(files) or [Path(getattr(package, "__file__", None) or "")]:
        if file.suffix in _SOURCE_SUFFIXES and file.is_file():
            content.update(file.read_bytes())
    return content.hexdigest()[:12]


if __name__ == "__main__":
    wire.serve(Solver())
