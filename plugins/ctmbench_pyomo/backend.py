"""The backend. `options` are Ipopt's."""

import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

from ctmbench_cyipopt import ipopt_options

from ctmbench import Answer, Backend, Problem, ScaledProblem, SmoothProgram
from ctmbench_pyomo.features import SUPPORTS

# The closed form has m terms for each link, and their sum overflows for a large m.
_LARGEST_SHAPE = 32


@dataclass(frozen=True)
class Prepared:
    """What reads the Pyomo model's powers, and the route by which the model reaches Ipopt."""

    powers: Callable[[], Any]
    is_convex: bool
    route: Any
    began: float


class PyomoIpopt(Backend):
    """Uses the `ipopt` program if there is one on the path, and else the Ipopt inside CasADi."""

    supports = SUPPORTS

    def unavailable(self) -> str | None:
        if find_spec("pyomo") is None:
            return "Pyomo is not installed; run: pip install pyomo"
        if not shutil.which("ipopt") and find_spec("casadi") is None:
            return "there is no Ipopt; put `ipopt` on the path, or run: pip install casadi"
        return None

    def versions(self) -> dict[str, str]:
        if not shutil.which("ipopt"):
            return {name: version(name) for name in ("pyomo", "casadi")} | {"route": "CasADi"}
        from pyomo.environ import SolverFactory

        parts = SolverFactory("ipopt").version() or ["unknown"]
        ipopt = ".".join(map(str, parts[:3]))
        return {"pyomo": version("pyomo"), "ipopt": ipopt, "route": "program"}

    def declines(self, problem: Problem) -> str | None:
        if reason := SmoothProgram.declines(problem):
            return reason
        fading = problem.fading
        if problem.cost.kind == "custom":
            return "a cost written in Python cannot be written as a Pyomo expression"
        if fading is None:
            return None
        if fading.family != "nakagami" or not fading.parameter.is_integer():
            return f"the outage under '{fading}' fading has no closed form"
        if fading.parameter > _LARGEST_SHAPE:
            return f"the closed form of the outage is too long for m above {_LARGEST_SHAPE}"
        return None

    def prepare(self, problem: Problem) -> Prepared:
        began = time.perf_counter()
        from ctmbench_pyomo.model import build
        from ctmbench_pyomo.routes import Casadi, Executable

        scaled = ScaledProblem.of(problem)
        model, powers = build(scaled, self.start)
        options = self._ipopt_options(model, scaled) | dict(self.options)
        route: Any
        if shutil.which("ipopt"):
            route = Executable(model, options, self._seconds_left(began))
        else:
            watch = (lambda: self.record(powers())) if self.recording else None
            route = Casadi(model, options, self._seconds_left(began), watch)
        return Prepared(powers, problem.cost.is_convex, route, began)

    def solve(self, problem: Prepared) -> Answer:
        self._seconds_left(problem.began)
        ending = problem.route.solve()
        if ending.timed_out:
            raise TimeoutError(f"the solver reached the time limit: {ending.status}")
        powers = problem.powers() if ending.has_point and ending.claim != "infeasible" else None
        claim = None if ending.claim == "optimal" and not problem.is_convex else ending.claim
        return Answer(
            powers, ending.status, claim, ending.iterations, solver_seconds=ending.seconds
        )

    def _ipopt_options(self, model: Any, scaled: ScaledProblem) -> dict[str, Any]:
        inequalities = len(model.limits) + 3 * scaled.direct.size + len(model.epigraph)
        return ipopt_options(self.tolerance, inequalities)

    def _seconds_left(self, began: float) -> float | None:
        if self.time_limit is None:
            return None
        if (seconds := self.time_limit - (time.perf_counter() - began)) <= 0:
            raise TimeoutError("the time limit passed before the solver could start")
        return seconds
