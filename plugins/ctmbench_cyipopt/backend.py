"""The backend, and the callbacks that cyipopt asks for. `options` are Ipopt's."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ctmbench import Answer, Backend, Problem, SmoothProgram
from ctmbench_cyipopt.features import SUPPORTS
from ctmbench_cyipopt.options import ipopt_options

# Ipopt's ApplicationReturnStatus.
_CLAIMS: dict[int, Any] = {0: "optimal", 2: "infeasible"}
_OUT_OF_TIME = (5, -4, -5)  # By our callback, by CPU time, by wall time.
_NEVER_RAN = (-10, -11, -12)


class _Callbacks:
    """cyipopt takes matrices as their non-zero entries, and of a Hessian only the lower half."""

    def __init__(self, program: SmoothProgram, time_limit: float | None) -> None:
        self.objective, self.constraints = program.objective, program.constraints
        self.iterations = 0
        self.record: Callable[[Any], None] | None = None
        self._program, self._time_limit = program, time_limit
        self._lower_half = np.tril(program.hessian_pattern)

    def gradient(self, point: Any) -> Any:
        if self.record:  # Ipopt asks for it once at each point that it accepts.
            self.record(self._program.powers(point))
        return self._program.gradient(point)

    def jacobianstructure(self) -> Any:
        return np.nonzero(self._program.jacobian_pattern)

    def jacobian(self, point: Any) -> Any:
        return self._program.jacobian(point)[self._program.jacobian_pattern]

    def hessianstructure(self) -> Any:
        return np.nonzero(self._lower_half)

    def hessian(self, point: Any, multipliers: Any, objective_factor: float) -> Any:
        return self._program.hessian(point, multipliers, objective_factor)[self._lower_half]

    def intermediate(self, mode: int, iteration: int, *progress: Any) -> bool:
        self.iterations = iteration
        return self._time_limit is None or self._program.elapsed <= self._time_limit


@contextmanager
def _silence() -> Iterator[None]:
    """Ipopt complains on the process's standard output, whatever `print_level` is."""
    saved = os.dup(1)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _add_user_option(solver: Any, name: str, value: Any) -> None:
    """cyipopt goes by the Python type, but an integer serves for a real."""
    for form in (value, float(value)) if isinstance(value, int) else (value,):
        with suppress(TypeError), _silence():
            solver.add_option(name, form)
            return
    raise ValueError(f"Ipopt does not accept the option {name}={value!r}")


class Cyipopt(Backend):
    """An interior-point method, with exact Hessians."""

    supports = SUPPORTS

    def unavailable(self) -> str | None:
        remedy = "run `python scripts/build_cyipopt.py`, or install Ipopt and `pip install cyipopt`"
        if find_spec("cyipopt") is None:
            return f"cyipopt is not installed; {remedy}"
        try:
            import cyipopt  # noqa: F401
        except ImportError as error:
            return f"cyipopt cannot be loaded ({error}); {remedy}"
        return None

    def versions(self) -> dict[str, str]:
        import cyipopt

        return {"cyipopt": cyipopt.__version__, "ipopt": ".".join(map(str, cyipopt.IPOPT_VERSION))}

    def declines(self, problem: Problem) -> str | None:
        return SmoothProgram.declines(problem)

    def prepare(self, problem: Problem) -> SmoothProgram:
        return SmoothProgram(problem, self.start, exact_hessian=False, allow_linear=True)

    def solve(self, problem: SmoothProgram) -> Answer:
        import cyipopt

        program, callbacks = problem, _Callbacks(problem, self.time_limit)
        size, count = len(program.start), program.constraint_count
        solver = cyipopt.Problem(
            size, count, callbacks, program.lower, program.upper, [-np.inf] * count, [0.0] * count
        )
        for name, value in ipopt_options(self.tolerance, size + count).items():
            solver.add_option(name, value)
        for name, value in self.options.items():
            _add_user_option(solver, name, value)
        callbacks.record = self.record if self.recording else None
        began = time.perf_counter()
        with np.errstate(all="ignore"):  # Ipopt shortens a step that overflows.
            point, info = solver.solve(program.start)
        seconds = time.perf_counter() - began
        if info["status"] in _OUT_OF_TIME:
            raise TimeoutError(f"Ipopt reached the time limit in {callbacks.iterations} iterations")
        claim = _CLAIMS.get(info["status"])
        if claim == "optimal" and not program.scaled.cost.is_convex:
            claim = None
        ran = claim != "infeasible" and info["status"] not in _NEVER_RAN
        powers = program.powers(point) if ran else None
        status = f"{info['status']}: {info['status_msg'].decode()}"
        return Answer(powers, status, claim, callbacks.iterations, solver_seconds=seconds)
