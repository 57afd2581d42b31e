"""The backend. `options` are `preset`, and Uno's own."""

import time
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import numpy as np
from ctmbench_cyipopt.features import SUPPORTS

from ctmbench import Answer, Backend, InputError, Problem, SmoothProgram


def uno_options(tolerance: float, preset: str) -> dict[str, Any]:
    """For a model in logarithms."""
    residual = tolerance / (1000 if preset == "ipopt" else 100)
    return {"logger": "SILENT", "primal_tolerance": residual, "dual_tolerance": residual}


class Uno(Backend):
    """By default the preset filtersqp: trust-region SQP with a filter, and exact Hessians."""

    supports = SUPPORTS

    def unavailable(self) -> str | None:
        return None if find_spec("unopy") else 'unopy is not installed; run: pip install ".[uno]"'

    def versions(self) -> dict[str, str]:
        return {"unopy": version("unopy")}

    def declines(self, problem: Problem) -> str | None:
        return SmoothProgram.declines(problem)

    def prepare(self, problem: Problem) -> SmoothProgram:
        return SmoothProgram(problem, self.start, exact_hessian=False, allow_linear=True)

    @np.errstate(all="ignore")
    def solve(self, problem: SmoothProgram) -> Answer:
        import unopy

        program, solver, options = problem, unopy.UnoSolver(), dict(self.options)
        preset = str(options.pop("preset", "filtersqp"))
        settings = uno_options(self.tolerance, preset)
        if self.time_limit is not None:
            settings["time_limit"] = max(self.time_limit - program.elapsed, 1e-9)
        try:
            solver.set_preset(preset)
            for name, value in (settings | options).items():
                solver.set_option(name, value)
        except (RuntimeError, ValueError, TypeError, IndexError) as error:
            raise InputError(f"Uno does not accept {self.options}: {error}") from None
        size = len(program.start)
        if self.recording:
            solver.set_notify_acceptable_iterate_callback(
                lambda point, *_: self.record(program.powers(point[:size]))
            )
        model = _model(program)
        began = time.perf_counter()
        result = solver.optimize(model)
        seconds = time.perf_counter() - began
        ending, kind = result.optimization_status.name, result.solution_status.name
        if ending == "TIME_LIMIT":
            raise TimeoutError(f"Uno reached the time limit in {result.number_iterations} steps")
        if ending == "USER_INTERRUPTION":
            raise KeyboardInterrupt
        claims: dict[str, Any] = dict.fromkeys(
            ("INFEASIBLE_STATIONARY_POINT", "INFEASIBLE_SMALL_STEP"), "infeasible"
        )
        if program.scaled.cost.is_convex:
            claims["FEASIBLE_KKT_POINT"] = "optimal"
        claim, point = claims.get(kind), np.array(result.primal_solution)[:size]
        powers = program.powers(point.clip(program.lower, program.upper))
        return Answer(
            None if claim == "infeasible" else powers,
            f"{ending}, {kind}",
            claim,
            result.number_iterations,
            solver_seconds=seconds,
        )


def _model(program: SmoothProgram) -> Any:
    """Uno takes matrices as their non-zero entries, and of a Hessian only the lower half."""
    import unopy

    size, count = len(program.start), program.constraint_count
    pattern, half = program.jacobian_pattern, np.tril(program.hessian_pattern)

    def filling(function: Any) -> Any:
        return lambda *arguments: np.copyto(arguments[-1], function(*arguments[:-1]))

    def entries(mask: Any) -> list[Any]:
        return [int(mask.sum()), *(indices.tolist() for indices in np.nonzero(mask))]

    kind = unopy.PROBLEM_LINEAR if program.is_linear else unopy.PROBLEM_NONLINEAR
    model = unopy.Model(kind, size, program.lower, program.upper, unopy.ZERO_BASED_INDEXING)
    model.set_objective(unopy.MINIMIZE, program.objective, filling(program.gradient))
    if count:
        jacobian = filling(lambda point: program.jacobian(point)[pattern])
        bounds = [-np.inf] * count, [0.0] * count
        model.set_constraints(
            count, filling(program.constraints), *bounds, *entries(pattern), jacobian
        )
    if not program.is_linear:
        number, rows, columns = entries(half)
        hessian = filling(lambda z, factor, duals: program.hessian(z, duals[:count], factor)[half])
        model.set_lagrangian_hessian(number, unopy.LOWER_TRIANGLE, rows, columns, hessian)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(program.start)
    return model
