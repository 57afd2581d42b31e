"""Any solver that CVXPY knows, named by the option `solver`. The other options are its own."""

import time
import warnings
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import numpy as np
from ctmbench_cyipopt import ipopt_options
from ctmbench_uno import uno_options

from ctmbench import Answer, Backend, InputError, Problem, ScaledProblem, SmoothProgram
from ctmbench_cvxpy.backend import ConicBackend, lacks_conic_form
from ctmbench_cvxpy.features import SUPPORTS

_NONLINEAR = ("IPOPT", "UNO", "KNITRO")
# The smooth model states these too. They have no conic form.
_SHORT_PACKETS = frozenset({"error_probability", "dispersion"})
_CLAIMS: dict[str, Any] = {"optimal": "optimal", "infeasible": "infeasible"}


class Cvxpy(Backend):
    """A nonlinear solver gets the smooth model, and any other the conic one."""

    compared_by_default = False
    supports = SUPPORTS | _SHORT_PACKETS

    @property
    def _name(self) -> str:
        return str(self.options.get("solver", "")).upper()

    def unavailable(self) -> str | None:
        if find_spec("cvxpy") is None:
            return "CVXPY is not installed; run: pip install cvxpy"
        import cvxpy

        if self._name not in (installed := cvxpy.installed_solvers()):
            fault = f"CVXPY finds no solver {self._name}" if self._name else "name a solver"
            return f"{fault}, as in cvxpy:solver=NAME; installed are {', '.join(installed)}"
        return tuned.unavailable() if (tuned := self._tuned()) else None

    def versions(self) -> dict[str, str]:
        packages = {"IPOPT": "cyipopt", "UNO": "unopy", "HIGHS": "highspy", "SCIP": "pyscipopt"}
        packages |= {"GUROBI": "gurobipy", "COPT": "coptpy"}
        package = packages.get(self._name, self._name.lower())
        found = {name: version(name) for name in ("cvxpy", package) if name and find_spec(name)}
        return found | {"route": "smooth" if self._name in _NONLINEAR else "conic"}

    def declines(self, problem: Problem) -> str | None:
        from cvxpy.constraints import ExpCone
        from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

        if reason := lacks_conic_form(problem):
            return reason.replace("conic", "CVXPY")
        if self._name in _NONLINEAR:
            return None
        if missing := " or ".join(sorted(problem.features & _SHORT_PACKETS)):
            return f"the conic model does not support {missing}; a nonlinear solver takes it"
        if ExpCone in getattr(SOLVER_MAP_CONIC.get(self._name), "SUPPORTED_CONSTRAINTS", ()):
            return None
        if SmoothProgram(problem, allow_linear=True).is_linear:
            return None
        reason = f"CVXPY gives {self._name} no exponential cones, so it takes only linear programs"
        return reason + "; try pyomo:solver=gurobi" * (self._name == "GUROBI")

    def prepare(self, problem: Problem) -> Any:
        from ctmbench_cvxpy import model, smooth

        if tuned := self._tuned():
            return tuned, tuned.prepare(problem)
        began, scaled = time.perf_counter(), ScaledProblem.of(problem)
        is_linear = scaled.cost == "power" and SmoothProgram(problem, allow_linear=True).is_linear
        if self._name in _NONLINEAR and not is_linear:
            # Uno asks for a gradient before the value. CVXPY then gets only a constant one right.
            return began, smooth.build(scaled, self.start, linear_objective=self._name == "UNO")
        return began, model.build(scaled, max(self.tolerance / 100, 1e-13))

    @np.errstate(all="ignore")
    def solve(self, problem: Any) -> Answer:
        import cvxpy

        first, model = problem
        if isinstance(first, ConicBackend):
            return first.solve(model)
        seconds = None if self.time_limit is None else first + self.time_limit - time.perf_counter()
        if seconds is not None and seconds <= 0:
            raise TimeoutError(f"the time limit passed before {self._name} could start")
        settings = self._settings(model.variable.size, seconds) | self._own_options()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                model.problem.solve(solver=self._name, **settings)
        except cvxpy.SolverError as error:
            return Answer(None, str(error))
        except TypeError as error:
            raise InputError(
                f"{self._name} does not accept {self._own_options()}: {error}"
            ) from None
        status, statistics = model.problem.status, model.problem.solver_stats
        point, steps = model.variable.value, statistics.num_iters
        return Answer(
            None if point is None else model.powers(point),
            status,
            _CLAIMS.get(status),
            steps if isinstance(steps, int) else None,
            solver_seconds=statistics.solve_time,
        )

    def _own_options(self) -> dict[str, Any]:
        return {key: value for key, value in self.options.items() if key != "solver"}

    def _settings(self, size: int, seconds: float | None) -> dict[str, Any]:
        """A solver that is not listed here keeps its defaults."""
        settings: dict[str, Any] = {"nlp": True} if self._name in _NONLINEAR else {}
        if self._name == "IPOPT":
            settings |= ipopt_options(self.tolerance, 3 * size)
        elif self._name == "UNO":
            preset = self.options.get("preset", "ipopt")
            settings |= {"preset": preset} | uno_options(self.tolerance, preset)
        clock = {"IPOPT": "max_cpu_time", "UNO": "time_limit", "HIGHS": "time_limit"}
        if seconds is not None and self._name in clock:
            settings[clock[self._name]] = seconds
        return settings

    def _tuned(self) -> ConicBackend | None:
        """A conic solver that has a backend of its own gets the same settings here."""
        from ctmbench_mosek import Mosek

        from ctmbench_cvxpy.solvers import Clarabel, Ecos, Scs

        kinds: dict[str, Any] = {kind.solver: kind for kind in (Clarabel, Ecos, Scs, Mosek)}
        if self._name not in kinds:
            return None
        limits = {"tolerance": self.tolerance, "time_limit": self.time_limit}
        return kinds[self._name](**limits, options=self._own_options())
