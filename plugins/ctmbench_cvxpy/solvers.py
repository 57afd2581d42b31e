"""The open-source conic solvers: their options and their statuses."""

from typing import Any, Literal

from ctmbench import ScaledProblem
from ctmbench_cvxpy.backend import Attempt, ConicBackend, Outcome

Claims = dict[Any, Literal["optimal", "infeasible"]]

# Clarabel then keeps its primal-dual scaling however short the steps get: slow, but surer.
_PATIENT = {
    "min_switch_step_length": 1e-4,
    "min_terminate_step_length": 1e-6,
    "max_step_fraction": 0.9,
    "static_regularization_constant": 1e-11,
    "max_iter": 500,
}


class Clarabel(ConicBackend):
    """An interior-point method."""

    solver, package, remedy = "CLARABEL", "clarabel", "pip install clarabel"

    def attempts(self, scaled: ScaledProblem) -> list[Attempt]:
        careful = [Attempt(), Attempt(settings=_PATIENT), Attempt(balance=0.5)]
        if scaled.cost != "sum" or scaled.problem.timed.any() or scaled.min_sinr is not None:
            return careful
        # A plain sum is flat at its optimum, so it forgives a rougher finish.
        bold = {"max_step_fraction": 0.9, "min_switch_step_length": 0.1}
        bold |= dict.fromkeys(("tol_gap_abs", "tol_gap_rel"), self.tolerance / 10)
        return [Attempt(settings=bold), *careful[:2]]

    def settings(self, seconds: float | None) -> dict[str, Any]:
        # With thousands of exponential cones the default long steps leave the central path, and
        # Clarabel then falls back on a weaker scaling too soon, with which it stalls.
        settings = {"max_step_fraction": 0.8, "min_switch_step_length": 0.02, "max_threads": 1}
        settings |= dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), self.tolerance / 100)
        if seconds is not None:
            settings["time_limit"] = seconds
        return settings

    def read(self, result: Any) -> Outcome:
        status = str(result.status)
        claims: Claims = {
            "Solved": "optimal",
            "PrimalInfeasible": "infeasible",
            "AlmostPrimalInfeasible": "infeasible",
        }
        error = max(abs(result.obj_val - result.obj_val_dual), result.r_prim, result.r_dual)
        claim, late = claims.get(status), status == "MaxTime"
        return Outcome(status, result.x, result.iterations, claim, error, late, result.solve_time)


class Ecos(ConicBackend):
    """An interior-point method. It has no clock, so only `compare` can stop it once it runs."""

    solver, package, remedy = "ECOS", "ecos", 'pip install ".[ecos]"'

    def attempts(self, scaled: ScaledProblem) -> list[Attempt]:
        return [Attempt(), Attempt(balance=0.5), Attempt(balance=0.25)]

    def settings(self, seconds: float | None) -> dict[str, Any]:
        tolerances = dict.fromkeys(("abstol", "reltol", "feastol"), self.tolerance / 100)
        return {"max_iters": 500, **tolerances}

    def read(self, result: Any) -> Outcome:
        info = result["info"]
        claims: Claims = {0: "optimal", 1: "infeasible", 11: "infeasible"}
        if info["exitFlag"] == -4:  # ECOS catches Ctrl-C itself.
            raise KeyboardInterrupt
        error = max(info["gap"], info["pres"], info["dres"])
        claim, seconds = claims.get(info["exitFlag"]), info["timing"]["runtime"]
        return Outcome(info["infostring"], result["x"], info["iter"], claim, error, False, seconds)


class Scs(ConicBackend):
    """A first-order method, which needs very many iterations for six digits."""

    solver, package, remedy = "SCS", "scs", "pip install scs"
    compared_by_default = False

    def attempts(self, scaled: ScaledProblem) -> list[Attempt]:
        if scaled.outage is not None:
            return [Attempt()]
        # Its defaults finish many problems early. Where a maximum or targets hold the links level,
        # they stall near a gap of 1e-3, and plain steps at a fixed scale do not.
        plain = {"adaptive_scale": False, "scale": 0.005, "acceleration_lookback": 0, "alpha": 1.8}
        return [Attempt(settings={"max_iters": 5000}), Attempt(0.25, plain), Attempt()]

    def settings(self, seconds: float | None) -> dict[str, Any]:
        settings = dict.fromkeys(("eps_abs", "eps_rel"), self.tolerance / 100)
        return {**settings, "time_limit_secs": seconds or 0.0}

    def read(self, result: Any) -> Outcome:
        info = result["info"]
        claims: Claims = {1: "optimal", -2: "infeasible"}
        if info["status_val"] == -5:  # SCS catches Ctrl-C itself.
            raise KeyboardInterrupt
        claim, late = claims.get(info["status_val"]), "time_limit" in info["status"]
        error = max(info["gap"], info["res_pri"], info["res_dual"])
        seconds = (info["setup_time"] + info["solve_time"]) / 1000
        return Outcome(info["status"], result["x"], info["iter"], claim, error, late, seconds)
