"""Bertsekas's projected Newton method, in NumPy and LAPACK."""

import time
from importlib.metadata import version
from typing import Any

import numpy as np

from ctmbench import Answer, Backend, InputError, Problem, SmoothProgram
from ctmbench_scipy.backends import needs_more_than_bounds
from ctmbench_scipy.features import SUPPORTS

# A log cost is almost flat along some directions. Damping in proportion to the gradient tames the
# first steps, and vanishes soon enough to keep the convergence quadratic.
_DAMPING = 0.1
_NEAR_BOUND = 1e-3
_SUFFICIENT, _HALVINGS = 1e-4, 40


class Newton(Backend):
    """It takes the very problems that L-BFGS-B takes. Its one option is `max_iterations`."""

    supports = SUPPORTS

    def versions(self) -> dict[str, str]:
        return {name: version(name) for name in ("numpy", "scipy")}

    def declines(self, problem: Problem) -> str | None:
        return needs_more_than_bounds(problem, "projected Newton") or SmoothProgram.declines(
            problem
        )

    def prepare(self, problem: Problem) -> SmoothProgram:
        if unknown := sorted(self.options.keys() - {"max_iterations"}):
            raise InputError(f"newton has no option {unknown[0]!r}; its one is max_iterations")
        return SmoothProgram(problem, self.start, exact_hessian=False, allow_linear=True)

    @np.errstate(all="ignore")
    def solve(self, problem: SmoothProgram) -> Answer:
        program, lower, upper = problem, problem.lower, problem.upper
        most = self.options.get("max_iterations", 500)
        if not isinstance(most, int) or most < 0:
            raise InputError(f"max_iterations is {most!r}; give a whole number")
        point, status, steps = program.start, "reached max_iterations", 0
        began, value = time.perf_counter(), program.objective(point)
        while steps < most:
            if self.time_limit is not None and program.elapsed > self.time_limit:
                raise TimeoutError(f"projected Newton reached the time limit in {steps} steps")
            gradient = program.gradient(point)
            residual = np.abs(point - (point - gradient).clip(lower, upper)).max()
            near = min(residual, _NEAR_BOUND)
            free = np.where(gradient < 0, upper - point, point - lower) > near
            step = -np.sign(gradient) * near
            step[free] = _direction(program.hessian(point)[free][:, free], gradient[free])
            # Half of this is the gain that the quadratic model expects, and so about the gap.
            expected = gradient[free] @ -step[free]
            expected += gradient[~free] @ (point - (point + step).clip(lower, upper))[~free]
            if expected <= self.tolerance / 100:
                status = "converged"
                break
            for _ in range(_HALVINGS):
                trial = (point + step).clip(lower, upper)
                reached = program.objective(trial)
                if reached <= value + _SUFFICIENT * min(gradient @ (trial - point), 0):
                    break
                step /= 2
            else:
                status = "the line search failed"
                break
            point, value, steps = trial, reached, steps + 1
            if self.recording:
                self.record(program.powers(point))
        is_optimal = status == "converged" and program.scaled.cost.is_convex
        seconds, powers = time.perf_counter() - began, program.powers(point)
        claim: Any = "optimal" if is_optimal else None
        return Answer(powers, status, claim, steps, solver_seconds=seconds)


def _direction(hessian: Any, gradient: Any) -> Any:
    """Newton's, with more damping wherever the Hessian is not positive definite."""
    from scipy.linalg.lapack import dposv

    diagonal = hessian.diagonal().copy()
    damping = _DAMPING * np.abs(gradient).max(initial=0)
    while 0 < damping < np.inf:
        np.fill_diagonal(hessian, diagonal + damping)
        _, step, failed = dposv(hessian, -gradient)
        if not failed:
            return step
        damping *= 10
    return -gradient
