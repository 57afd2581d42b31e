"""The backend. `options` are `algorithm`, and NLopt's settings without their `set_`."""

import math
import time
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import numpy as np
from ctmbench_scipy import can_conflict
from ctmbench_scipy.features import SUPPORTS

from ctmbench import Answer, Backend, InputError, Problem, SmoothProgram

_SETTINGS = (
    "ftol_abs", "ftol_rel", "xtol_abs", "xtol_rel", "maxeval", "maxtime", "stopval",
    "vector_storage", "initial_step", "population",
)  # fmt: skip
# The methods that take inequalities. Any other is handed only problems without them.
_CONSTRAINED = ("LD_SLSQP", "LD_MMA", "LD_CCSAQ", "LD_AUGLAG", "LN_COBYLA", "LN_AUGLAG", "GN_ISRES")
_ENDINGS = {
    1: "SUCCESS", 2: "STOPVAL_REACHED", 3: "FTOL_REACHED", 4: "XTOL_REACHED",
    5: "MAXEVAL_REACHED", 6: "MAXTIME_REACHED", -1: "FAILURE", -4: "ROUNDOFF_LIMITED",
}  # fmt: skip


class Nlopt(Backend):
    """Luksan's L-BFGS where there are only bounds, and Kraft's SLSQP otherwise."""

    supports = SUPPORTS

    def unavailable(self) -> str | None:
        return None if find_spec("nlopt") else 'nlopt is not installed; run: pip install ".[nlopt]"'

    def versions(self) -> dict[str, str]:
        return {"nlopt": version("nlopt")}

    def declines(self, problem: Problem) -> str | None:
        if reason := SmoothProgram.declines(problem):
            return reason
        name = self._chosen()
        if name and name not in _CONSTRAINED and SmoothProgram(problem).constraint_count:
            return f"{name} takes only bounds; LD_SLSQP and LD_MMA take other limits"
        return None

    def prepare(self, problem: Problem) -> SmoothProgram:
        return SmoothProgram(problem, self.start, exact_hessian=False, allow_linear=True)

    @np.errstate(all="ignore")
    def solve(self, problem: SmoothProgram) -> Answer:
        import nlopt

        program, count = problem, problem.constraint_count
        name = self._chosen() or ("LD_SLSQP" if count else "LD_LBFGS")
        # The slope and the curvature are then about 1 for each power, as the first steps assume.
        scale, last = program.scaled.direct.size, program.start
        solver = self._solver(name, program, scale)

        def objective(point: Any, gradient: Any) -> float:
            nonlocal last
            if gradient.size:
                gradient[:] = scale * program.gradient(point)
            if math.isfinite(value := scale * program.objective(point)):
                last = point.copy()
                if self.recording:
                    self.record(program.powers(point))
            return value

        def constraints(values: Any, point: Any, jacobian: Any) -> None:
            values[:] = program.constraints(point)
            if jacobian.size:
                jacobian[:] = program.jacobian(point)

        solver.set_min_objective(objective)
        if count:
            solver.add_inequality_mconstraint(constraints, np.full(count, self.tolerance / 100))
        began = time.perf_counter()
        try:
            point = solver.optimize(program.start)
        except (nlopt.RoundoffLimited, nlopt.runtime_error):
            point = last  # Python's NLopt returns no point with these, however good it is.
        seconds, code = time.perf_counter() - began, solver.last_optimize_result()
        if code == nlopt.MAXTIME_REACHED:
            raise TimeoutError(f"{name} reached the time limit")
        claim: Any = None
        if program.constraints(point).max(initial=0) > self.tolerance:
            # It has no proof of infeasibility, and gives up outside the limits instead.
            if code != nlopt.MAXEVAL_REACHED and can_conflict(program.scaled.problem):
                claim = "infeasible"
        elif code in (1, 3, 4) and program.scaled.cost.is_convex and name.startswith("LD"):
            claim = "optimal"
        powers = None if claim == "infeasible" else program.powers(point)
        status = f"{name}: {_ENDINGS.get(code, code)}"
        return Answer(powers, status, claim, solver.get_numevals(), solver_seconds=seconds)

    def _chosen(self) -> str:
        name = str(self.options.get("algorithm", "")).upper().removeprefix("NLOPT_")
        return name if not name or name[:3] in ("LD_", "LN_", "GD_", "GN_") else f"LD_{name}"

    def _solver(self, name: str, program: SmoothProgram, scale: float) -> Any:
        import nlopt

        if not hasattr(nlopt, name):
            local = ", ".join(each for each in dir(nlopt) if each.startswith("LD_"))
            raise InputError(f"NLopt has no algorithm {name!r}; those with gradients are {local}")
        solver = nlopt.opt(getattr(nlopt, name), len(program.start))
        solver.set_lower_bounds(program.lower)
        solver.set_upper_bounds(program.upper)
        # `ftol_abs` bounds the gain of one step, which can be far less than the gap that is left.
        gain = self.tolerance * (1e-6 if program.constraint_count else 1e-4)
        settings = {"ftol_abs": scale * gain, "maxeval": 20_000, "vector_storage": 30}
        if program.constraint_count:
            settings |= {"xtol_abs": 1e-12, "maxeval": 3000 if name == "LD_SLSQP" else 20_000}
        if self.time_limit is not None:
            settings["maxtime"] = max(self.time_limit - program.elapsed, 1e-9)
        for key, value in (settings | dict(self.options)).items():
            if key in _SETTINGS:
                getattr(solver, f"set_{key}")(value)
            elif key != "algorithm":
                raise InputError(f"NLopt has no option {key!r}; it has {', '.join(_SETTINGS)}")
        return solver
