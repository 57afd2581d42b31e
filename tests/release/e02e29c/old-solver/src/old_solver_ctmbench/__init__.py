"""The ctmbench backend "old-solver"."""

from importlib.metadata import version

from scipy.optimize import Bounds, minimize

from ctmbench import Answer, Backend, Problem, SmoothProgram


class OldSolverBackend(Backend):
    """A working solver to start from. Only `solve` is required."""

    # Name the further features that the method knows, such as "self_interference" or "power".
    supports = frozenset()

    def declines(self, problem: Problem) -> str | None:
        """Why the method cannot express this problem, or None if it can."""
        return "it cannot keep deadlines or time budgets" if problem.timed.any() else None

    def versions(self) -> dict[str, str]:
        """Stored results are not reused once one of these changes."""
        return {"scipy": version("scipy")}

    def prepare(self, problem: Problem) -> SmoothProgram:
        """Timed as set-up. Without this method, `solve` receives the Problem itself."""
        return SmoothProgram(problem, self.start)

    def solve(self, program: SmoothProgram) -> Answer:
        """Proposes powers. Users set options as in `--backend old-solver:steps=50`."""
        limits = {
            "type": "ineq",
            "fun": lambda point: -program.constraints(point),
            "jac": lambda point: -program.jacobian(point),
        }
        result = minimize(
            program.objective,
            program.start,
            jac=program.gradient,
            bounds=Bounds(program.lower, program.upper),
            constraints=[limits] if program.constraint_count else [],
            method="SLSQP",
            options={"ftol": self.tolerance * 1e-4, "maxiter": self.options.get("steps", 1000)},
        )
        return Answer(
            powers=program.powers(result.x),
            status=result.message,
            claim="optimal" if result.success else None,
            iterations=result.nit,
        )
