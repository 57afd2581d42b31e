"""Ways from a Pyomo model to a solver. Each leaves the solution in the model's variables."""

import io
import re
import shutil
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.repn.plugins.nl_writer import NLWriter

_SUMMARY = 3  # The print level that has the totals, but no line for each iteration.
_GUROBI_NONLINEAR = "gurobi_direct_minlp"  # Pyomo's "gurobi" takes only quadratic models.
_NEVER_RAN = ("Invalid_Option", "Invalid_Problem_Definition", "Not_Enough_Degrees_Of_Freedom")


@dataclass(frozen=True)
class Ending:
    """How the solver stopped."""

    status: str
    claim: Literal["optimal", "infeasible"] | None
    timed_out: bool
    has_point: bool
    """Whether the model's variables now hold its last point."""
    iterations: int | None = None
    seconds: float | None = None
    """In the solver itself."""


def program(name: str) -> str | None:
    """Where it is: on the path, or where pip put it, in an environment that is not active."""
    # POUNCE's command only starts Python to run this file, which would count as the solver's time.
    if name == "pounce" and (package := find_spec(name)) and package.origin:
        return shutil.which(name, path=Path(package.origin).with_name("bin")) or shutil.which(name)
    return shutil.which(name) or shutil.which(name, path=sysconfig.get_path("scripts"))


def named_solver(name: str) -> Any:
    """Pyomo's interface to it, or None if it is not installed."""
    return _interface(name, program(name))


@cache  # A new interface runs the program to ask for its version, which no solve should pay for.
def _interface(name: str, place: str | None) -> Any:
    with LoggingIntercept(io.StringIO(), "pyomo"):
        try:
            if name in ("ipopt", "pounce"):
                return place and pyo.SolverFactory("ipopt", executable=place)
            if name == "gurobi" and _GUROBI_NONLINEAR in pyo.SolverFactory:
                name = _GUROBI_NONLINEAR
            if place and name not in pyo.SolverFactory:
                solver = pyo.SolverFactory("asl", executable=place, options={"solver": name})
            else:
                solver = pyo.SolverFactory(name)
            return solver if solver.available(exception_flag=False) else None
        except (ApplicationError, RuntimeError, ValueError, OSError):
            return None


class Named:
    """Any solver, through the interface that they all have in Pyomo."""

    def __init__(
        self, model: Any, options: dict[str, Any], seconds: float | None, name: str
    ) -> None:
        self._model, self._solver = model, named_solver(name)
        self._settings: dict[str, Any] = {"options": options, "load_solutions": False}
        if seconds is not None:
            self._settings["timelimit"] = seconds

    def solve(self) -> Ending:
        with LoggingIntercept(log := io.StringIO(), "pyomo"):
            try:
                results = self._solver.solve(self._model, **self._settings)
            except subprocess.TimeoutExpired:
                return Ending("Pyomo stopped it", None, True, False)
            except ApplicationError as error:
                raise RuntimeError(" ".join(log.getvalue().split()) or error) from None
            ending = str(results.solver.termination_condition)
            if has_point := len(results.solution) > 0:
                results.solver.status = pyo.SolverStatus.ok
                self._model.solutions.load_from(results)
        claims: dict[str, Any] = {"infeasible": "infeasible"}
        claims |= dict.fromkeys(("optimal", "locallyOptimal", "globallyOptimal"), "optimal")
        return Ending(ending, claims.get(ending), ending == "maxTimeLimit", has_point)


class Executable:
    """Pyomo's usual way: the `ipopt` program, with derivatives from the AMPL library."""

    def __init__(
        self, model: Any, options: dict[str, Any], seconds: float | None, name: str = "ipopt"
    ) -> None:
        self._model, self._name = model, name
        self._options = dict(options) if seconds is None else {"max_cpu_time": seconds} | options
        # The program knows this keyword only from Ipopt 3.14, and Pyomo captures its output anyway.
        del self._options["sb"]
        # Only its output has the iterations, and the reason for refusing to run.
        self._options["print_level"] = options["print_level"] or _SUMMARY
        # For options named so, Pyomo writes an option file, which takes the place of ipopt.opt.
        if any(name.startswith("OF_") for name in options) and not options["option_file_name"]:
            del self._options["option_file_name"]

    def solve(self) -> Ending:
        results, output = self._run()
        if not hasattr(results.solver, "id"):
            return Ending(f"Ipopt did not run: {' '.join(output.split())}", None, False, False)
        # Pyomo maps several endings to "optimal", so read the AMPL code and Ipopt's own message.
        code, message = results.solver.id, str(results.solver.message).replace("\\x3a", ":")
        # For a failure, with a code from 500, Pyomo reads no point.
        if has_point := len(results.solution) > 0:
            results.solver.status = pyo.SolverStatus.ok  # Or Pyomo refuses, or warns on stdout.
            self._model.solutions.load_from(results)
        claims: dict[int, Any] = {0: "optimal", 200: "infeasible"}
        count = re.search(r"Number of Iterations\.*: (\d+)", output)
        iterations = int(count[1]) if count else None
        # Ipopt 3.14 gives one total. Earlier ones give their own part and the functions' apart.
        totals = re.findall(r"^Total (?:seconds|CPU secs) in .*= *([\d.]+)", output, re.M)
        seconds = sum(map(float, totals)) if totals else None
        return Ending(message, claims.get(code), code in (401, 402), has_point, iterations, seconds)

    def _run(self) -> tuple[Any, str]:
        """Pyomo's results, and what the program printed."""
        log = io.StringIO()
        with tempfile.TemporaryDirectory() as folder, LoggingIntercept(log, "pyomo"):
            output, options = Path(folder) / "ipopt.log", dict(self._options)
            if self._name == "pounce" and options.get("option_file_name") == "":
                # It takes "option_file_name=" for the name of a file to write its answer to.
                (empty := Path(folder) / "empty.opt").touch()
                options["option_file_name"] = str(empty)
            try:
                results = named_solver(self._name).solve(
                    self._model, options=options, load_solutions=False, logfile=str(output)
                )
            except ApplicationError:  # Pyomo logs the cause, and leaves it out of the error.
                raise RuntimeError(" ".join(log.getvalue().split())) from None
            # Its first line is the command.
            return results, output.read_text(errors="replace").partition("\n")[2]


class Casadi:
    """The Ipopt inside CasADi, which reads the .nl file that Pyomo writes."""

    def __init__(
        self,
        model: Any,
        options: dict[str, Any],
        seconds: float | None,
        watch: Callable[[], None] | None = None,
    ) -> None:
        """`watch` is called whenever the model's variables hold a new iterate."""
        import casadi

        self._program = program = casadi.NlpBuilder()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "model.nl"
            with path.open("w", newline="") as file:
                written = NLWriter().write(model, file, linear_presolve=False, scale_model=False)
            program.import_nl(str(path))
        self._variables = written.variables
        functions = {"x": casadi.vcat(program.x), "f": program.f, "g": casadi.vcat(program.g)}
        options = options if seconds is None else {"max_wall_time": seconds} | options
        # Without `expand`, CasADi's derivatives have led Ipopt to call a wrong point optimal.
        settings: dict[str, Any] = {
            "expand": True,
            "print_time": False,
            "show_eval_warnings": False,
        }
        settings |= {"calc_lam_p": False, "no_nlp_grad": True}
        if watch is not None:
            # CasADi does not keep the Python object alive.
            settings["iteration_callback"] = self._callback = self._watcher(watch)
        self._solver = casadi.nlpsol("model", "ipopt", functions, settings | {"ipopt": options})

    def solve(self) -> Ending:
        program, began = self._program, time.perf_counter()
        result = self._solver(
            x0=program.x_init,
            lbx=program.x_lb,
            ubx=program.x_ub,
            lbg=program.g_lb,
            ubg=program.g_ub,
        )
        seconds = time.perf_counter() - began
        self._load(result["x"])
        statistics = self._solver.stats()
        status = statistics["return_status"]
        claims: dict[str, Any] = {
            "Solve_Succeeded": "optimal",
            "Infeasible_Problem_Detected": "infeasible",
        }
        if status == "NonIpopt_Exception_Thrown":  # CasADi catches Ctrl-C itself.
            raise KeyboardInterrupt
        late = status in ("Maximum_WallTime_Exceeded", "Maximum_CpuTime_Exceeded")
        ran = status not in _NEVER_RAN
        return Ending(status, claims.get(status), late, ran, statistics.get("iter_count"), seconds)

    def _load(self, point: Any) -> None:
        for variable, value in zip(self._variables, point.elements(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _watcher(self, watch: Callable[[], None]) -> Any:
        import casadi

        size, load = len(self._variables), self._load

        class Watcher(casadi.Callback):
            """It is offered all the solver's outputs, and takes only the first, the point."""

            def get_n_in(self) -> int:
                return casadi.nlpsol_n_out()

            def get_sparsity_in(self, index: int) -> Any:
                return casadi.Sparsity(0, 0) if index else casadi.Sparsity.dense(size)

            def eval(self, outputs: Any) -> Any:
                load(outputs[0])
                watch()
                return [0]

        watcher = Watcher()
        watcher.construct("watcher")
        return watcher
