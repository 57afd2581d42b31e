"""Three methods of `scipy.optimize.minimize`. `options` go to the method as they are."""

import time
import warnings
from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any, ClassVar

import numpy as np

from ctmbench import Answer, Backend, Problem, ScaledProblem, SmoothProgram
from ctmbench_scipy.features import SUPPORTS

_CONVERGED = "converged, with the barrier and the residuals within the tolerance"
_STALLED = "stalled outside the limits"
_LATE = "reached the time limit"
_PATIENCE = 150


def can_conflict(problem: Problem) -> bool:
    """Whether it has limits that powers may be unable to meet."""
    return bool(problem.limited.any() or problem.min_power.any())


def needs_more_than_bounds(problem: Problem, method: str) -> str | None:
    """Why a method for smooth costs within bounds declines it, if it does."""
    if problem.limited.any():
        return f"{method} takes only bounds, so no limits on times, SINRs or rates"
    if (problem.min_power > problem.max_power).any():
        return f"{method} needs each floor to be within its cap"
    scaled = ScaledProblem.of(problem)
    if len(scaled.power_budgets) or scaled.average_power:
        return f"{method} takes only bounds, so no power budgets or average power"
    if scaled.cost.aggregate in ("max", "top"):
        return f"{method} needs a smooth cost, which '{scaled.cost}' is not"
    return None


class _Minimize(Backend):
    method: ClassVar[str]
    supports = SUPPORTS

    @abstractmethod
    def arguments(self, program: SmoothProgram) -> dict[str, Any]:
        """What the method needs besides the objective, gradient and bounds, with its `options`."""

    def scale(self, program: SmoothProgram) -> float:
        """A factor for the log cost that makes its slope and curvature about 1 for each power."""
        return program.scaled.direct.size

    def stopping_test(self, program: SmoothProgram) -> Callable[[Any], str | None]:
        """Says from the solver's state why it should stop, where its own tests are not enough."""
        return lambda state: None

    def versions(self) -> dict[str, str]:
        return {"scipy": version("scipy")}

    def declines(self, problem: Problem) -> str | None:
        return SmoothProgram.declines(problem)

    def prepare(self, problem: Problem) -> SmoothProgram:
        return SmoothProgram(problem, self.start, exact_hessian=False, allow_linear=True)

    def solve(self, problem: SmoothProgram) -> Answer:
        from scipy.optimize import Bounds, OptimizeWarning, minimize

        program, test, stopped = problem, self.stopping_test(problem), None

        def watch(intermediate_result: Any) -> None:
            nonlocal stopped
            if self.recording:
                self.record(program.powers(intermediate_result.x))
            late = self.time_limit is not None and program.elapsed > self.time_limit
            if stopped := test(intermediate_result) or (_LATE if late else None):
                raise StopIteration

        scale = self.scale(program)
        arguments = {
            "fun": lambda point: scale * program.objective(point),
            "jac": lambda point: scale * program.gradient(point),
            "x0": program.start,
            "bounds": Bounds(program.lower, program.upper),
        }
        arguments |= self.arguments(program)
        arguments["options"] |= self.options
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # SciPy warns of trial points that it goes on to reject, but also of misspelt options.
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "Unknown solver options", OptimizeWarning)
            began = time.perf_counter()
            result = minimize(method=self.method, callback=watch, **arguments)
            seconds = time.perf_counter() - began
            excess = program.constraints(result.x).max(initial=0)
        if stopped == _LATE:
            raise TimeoutError(f"{self.method} {_LATE} in {result.nit} iterations")
        status = f"{result.status}: {stopped or result.message}"
        claim: Any = None
        gave_up = result.nit < arguments["options"]["maxiter"]
        if result.success or stopped == _CONVERGED:
            claim = "optimal" if program.scaled.cost.is_convex else None
        elif gave_up and excess > self.tolerance and can_conflict(program.scaled.problem):
            # None of these methods proves infeasibility. They give up outside the limits instead.
            claim = "infeasible"
        powers = None if claim == "infeasible" else program.powers(result.x)
        return Answer(powers, status, claim, result.nit, solver_seconds=seconds)


class TrustConstr(_Minimize):
    """A trust-region interior-point method, with exact Hessians."""

    method = "trust-constr"

    def arguments(self, program: SmoothProgram) -> dict[str, Any]:
        from scipy.optimize import Bounds, NonlinearConstraint

        limits = NonlinearConstraint(
            program.constraints,
            -np.inf,
            0,
            program.jacobian,
            lambda point, multipliers: program.hessian(point, multipliers, 0.0),
        )
        # SciPy's `gtol` ignores the barrier, and can end the solve far from the optimum.
        options = {"gtol": 0.0, "xtol": 1e-12, "barrier_tol": self._last_barrier(program)}
        # Between floors and caps, a barrier that is small beside the objective can stall it.
        barrier = 1e-2 * (1 if program.scaled.min_power is None else self.scale(program))
        options |= {"initial_barrier_parameter": barrier, "initial_tr_radius": 5.0}
        room = (program.upper - program.lower) / 2
        # The sum rate is not defined at negative powers.
        held = (room > 0) & (not program.scaled.cost.is_convex)
        held |= bool(room.all()) and not program.constraint_count
        push = np.minimum(1.0 if self.start is None else 0.01, room)
        return {
            # It is quicker from inside the bounds. Held there, it can stall against other limits.
            "x0": np.clip(
                program.start, program.lower + np.minimum(0.01, room), program.upper - push
            ),
            "bounds": Bounds(program.lower, program.upper, keep_feasible=held),
            "hess": partial(program.hessian, objective_factor=self.scale(program)),
            "constraints": [limits] if program.constraint_count else [],
            "options": options | {"maxiter": 3000},
        }

    def stopping_test(self, program: SmoothProgram) -> Callable[[Any], str | None]:
        barrier = self._last_barrier(program)
        violations: deque[float] = deque(maxlen=_PATIENCE)

        def test(state: Any) -> str | None:
            violations.append(state.constr_violation)
            residual = max(state.optimality / self.scale(program), state.constr_violation)
            if state.barrier_parameter <= barrier and residual <= self.tolerance / 10:
                return _CONVERGED
            stuck = min(violations) > max(self.tolerance, 0.9 * violations[0])
            return _STALLED if stuck and len(violations) == _PATIENCE else None

        return test

    def _last_barrier(self, program: SmoothProgram) -> float:
        """The gap is about the barrier parameter, or the one before it, for each inequality."""
        inequalities = len(program.start) + program.constraint_count
        return self.scale(program) * self.tolerance / (10 * inequalities)


class Slsqp(_Minimize):
    """Sequential quadratic programming, with a dense quasi-Newton Hessian."""

    method = "SLSQP"

    def arguments(self, program: SmoothProgram) -> dict[str, Any]:
        limits = {
            "type": "ineq",
            "fun": lambda point: -program.constraints(point),
            "jac": lambda point: -program.jacobian(point),
        }
        # `ftol` bounds the gain of one step, which can be far less than the gap that is left.
        step_gain = self.tolerance * (1e-6 if program.constraint_count else 1e-4)
        return {
            "constraints": [limits] if program.constraint_count else [],
            "options": {"ftol": self.scale(program) * step_gain, "maxiter": 2000},
        }


class Lbfgsb(_Minimize):
    """A limited-memory quasi-Newton method, for bounds only."""

    method = "L-BFGS-B"

    def declines(self, problem: Problem) -> str | None:
        return needs_more_than_bounds(problem, self.method) or super().declines(problem)

    def scale(self, program: SmoothProgram) -> float:
        """This method finds its own."""
        return 1

    def arguments(self, program: SmoothProgram) -> dict[str, Any]:
        return {"options": {"ftol": 0.0, "gtol": self.tolerance, "maxcor": 20, "maxiter": 15000}}
