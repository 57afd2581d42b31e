"""The backend, and the callbacks that cyipopt asks for. `options` are Ipopt's."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from ctmbench import Answer, Backend, Problem, SmoothProgram
from ctmbench_cyipopt.options import ipopt_options

# Ipopt's ApplicationReturnStatus.
_CLAIMS: dict[int, Any] = {0: "optimal", 2: "infeasible"}
_STOPPED_BY_CALLBACK = 5


class _Callbacks:
    """cyipopt takes matrices as their non-zero entries, and of a Hessian only the lower half."""

    def __init__(self, program: SmoothProgram, time_limit: float | None) -> None:
        self.objective, self.gradient = program.objective, program.gradient
        self.constraints = program.constraints
        self.iterations = 0
        self._program, self._time_limit = program, time_limit
        self._lower_half = np.tril(program.hessian_pattern)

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


class Cyipopt(Backend):
    """An interior-point method, with exact Hessians."""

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
        return None if problem.needed.any() else "every user is switched off"

    def prepare(self, problem: Problem) -> SmoothProgram:
        return SmoothProgram(problem, self.start, exact_hessian=False)

    def solve(self, problem: SmoothProgram) -> Answer:
        import cyipopt

        program, callbacks = problem, _Callbacks(problem, self.time_limit)
        size, count = len(program.start), program.constraint_count
        solver = cyipopt.Problem(
            size, count, callbacks, program.lower, program.upper, [-np.inf] * count, [0.0] * count
        )
        for name, value in (
            ipopt_options(self.tolerance, size + count) | dict(self.options)
        ).items():
            try:
                solver.add_option(name, value)
            except TypeError as error:
                raise ValueError(f"Ipopt does not accept the option {name}={value!r}") from error
        with np.errstate(all="ignore"):  # Ipopt shortens a step that overflows.
            point, info = solver.solve(program.start)
        if info["status"] == _STOPPED_BY_CALLBACK:
            raise TimeoutError(f"Ipopt reached the time limit in {callbacks.iterations} iterations")
        claim = _CLAIMS.get(info["status"])
        powers = None if claim == "infeasible" else program.powers(point)
        status = f"{info['status']}: {info['status_msg'].decode()}"
        return Answer(powers, status, claim, callbacks.iterations)
