"""Ways from a Pyomo model to a solver. Each leaves the solution in the model's variables."""

import io
import re
import shutil
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.repn.plugins.nl_writer import NLWriter

_SUMMARY = 3  # The print level that has the totals, but no line for each iteration.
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


def named_solver(name: str) -> Any:
    """Pyomo's interface to it, or None if it is not installed."""
    with LoggingIntercept(io.StringIO(), "pyomo"):
        try:
            solver = pyo.SolverFactory(name)
            return solver if solver.available(exception_flag=False) else None
        except (ApplicationError, RuntimeError, ValueError, OSError):
            return None


class Named:
    """Any solver, through the interface that they all have in Pyomo."""

    def __init__(self, model: Any, options: dict[str, Any], name: str) -> None:
        self._model, self._options, self._name = model, options, name

    def solve(self) -> Ending:
        with LoggingIntercept(log := io.StringIO(), "pyomo"):
            try:
                results = pyo.SolverFactory(self._name).solve(
                    self._model, options=self._options, load_solutions=False
                )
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
            output = Path(folder) / "ipopt.log"
            try:
                results = pyo.SolverFactory("ipopt", executable=shutil.which(self._name)).solve(
                    self._model, options=self._options, load_solutions=False, logfile=str(output)
                )
            except ApplicationError:  # Pyomo logs the cause, and leaves it out of the error.
                raise RuntimeError(" ".join(log.getvalue().split())) from None
            # Its first line is the command.
            return results, output.read_text(errors="replace").partition("\n")[2]


class Casadi:
    """The Ipopt inside CasADi, which reads the .nl file that Pyomo writes."""

    def __init__(self, model: Any, options: dict[str, Any], seconds: float | None) -> None:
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
        settings = {"expand": True, "print_time": False, "show_eval_warnings": False}
        settings |= {"calc_lam_p": False, "no_nlp_grad": True}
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
        for variable, value in zip(self._variables, result["x"].elements(), strict=True):
            variable.set_value(value, skip_validation=True)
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
