"""Two ways from a Pyomo model to Ipopt. Each leaves the solution in the model's variables."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter


@dataclass(frozen=True)
class Ending:
    """How Ipopt stopped."""

    status: str
    claim: Literal["optimal", "infeasible"] | None
    timed_out: bool
    iterations: int | None = None


class Executable:
    """Pyomo's usual way: the `ipopt` program, with derivatives from the AMPL library."""

    def __init__(self, model: Any, options: dict[str, Any], seconds: float | None) -> None:
        self._model = model
        self._options = options if seconds is None else {"max_cpu_time": seconds} | options

    def solve(self) -> Ending:
        solver = pyo.SolverFactory("ipopt")
        results = solver.solve(self._model, options=self._options, load_solutions=False)
        # Pyomo maps several endings to "optimal", so read the AMPL code and Ipopt's own message.
        code, message = results.solver.id, str(results.solver.message).replace("\\x3a", ":")
        results.solver.status = pyo.SolverStatus.ok  # Or Pyomo refuses, or warns on stdout.
        self._model.solutions.load_from(results)
        claims: dict[int, Any] = {0: "optimal", 200: "infeasible"}
        return Ending(message, claims.get(code), timed_out=code == 401)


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
        program = self._program
        result = self._solver(
            x0=program.x_init,
            lbx=program.x_lb,
            ubx=program.x_ub,
            lbg=program.g_lb,
            ubg=program.g_ub,
        )
        for variable, value in zip(self._variables, result["x"].elements(), strict=True):
            variable.set_value(value, skip_validation=True)
        statistics = self._solver.stats()
        status = statistics["return_status"]
        claims: dict[str, Any] = {
            "Solve_Succeeded": "optimal",
            "Infeasible_Problem_Detected": "infeasible",
        }
        late = status == "Maximum_WallTime_Exceeded"
        return Ending(status, claims.get(status), late, statistics["iter_count"])
