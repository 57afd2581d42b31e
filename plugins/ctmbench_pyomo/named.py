"""Any solver that Pyomo knows, named by the option `solver`. The other options are its own."""

import time
from importlib.metadata import version
from importlib.util import find_spec

from ctmbench import Problem, ScaledProblem, SmoothProgram
from ctmbench_pyomo.backend import Prepared, PyomoIpopt

# Asking Pyomo about each of its interfaces takes seconds, so messages list only these.
_PROGRAMS = (
    "ipopt", "pounce", "bonmin", "couenne", "scip", "baron", "knitroampl", "conopt", "snopt",
    "minos", "uno_ampl", "cbc", "glpsol",
)  # fmt: skip
_PACKAGES = {"highs": "highspy", "gurobi": "gurobipy", "cplex": "cplex", "xpress": "xpress"}
_LINEAR = ("highs", "appsi_highs", "cbc", "glpk", "cplex")


class Pyomo(PyomoIpopt):
    """The model of `pyomo-ipopt`. A program that speaks AMPL's protocol needs only its name."""

    compared_by_default = False

    @property
    def _name(self) -> str:
        return str(self.options.get("solver", ""))

    def unavailable(self) -> str | None:
        if find_spec("pyomo") is None:
            return "Pyomo is not installed; run: pip install pyomo"
        from ctmbench_pyomo.routes import named_solver, program

        if self._name and named_solver(self._name) is not None:
            return None
        found = [name.replace("glpsol", "glpk") for name in _PROGRAMS if program(name)]
        found += [name for name, package in _PACKAGES.items() if find_spec(package)]
        fault = f"Pyomo finds no solver {self._name}" if self._name else "name a solver"
        return f"{fault}, as in pyomo:solver=NAME; installed are {', '.join(found) or 'none'}"

    def versions(self) -> dict[str, str]:
        from ctmbench_pyomo.routes import named_solver

        parts = named_solver(self._name).version() or ["unknown"]
        return {"pyomo": version("pyomo"), self._name: ".".join(map(str, parts[:3]))}

    def declines(self, problem: Problem) -> str | None:
        if reason := super().declines(problem):
            return reason
        if self._name in _LINEAR and not SmoothProgram(problem, allow_linear=True).is_linear:
            return f"{self._name} takes only linear programs"
        return None

    def prepare(self, problem: Problem) -> Prepared:
        began = time.perf_counter()
        from ctmbench_pyomo.model import build
        from ctmbench_pyomo.routes import Executable, Named

        scaled = ScaledProblem.of(problem)
        is_ipopt = self._name in ("ipopt", "pounce")  # POUNCE is a port, with Ipopt's options.
        model, powers = build(scaled, self.start, portable=not is_ipopt)
        options = self._ipopt_options(model, scaled) if is_ipopt else {}
        options |= {key: value for key, value in self.options.items() if key != "solver"}
        kind = Executable if is_ipopt else Named
        route = kind(model, options, self._seconds_left(began), self._name)
        return Prepared(powers, problem.cost.is_convex, route, began)
