"""MOSEK's licence, options and statuses. `options` are its parameters, as "MSK_IPAR_..."."""

from typing import Any

from ctmbench_cvxpy import ConicBackend, Outcome

from ctmbench import Answer

_UNREACHABLE = "check that the licence server is running, and can be reached from here"
_ADVICE = {
    "err_missing_license_file": "get one at mosek.com (free for academic use), and save it as "
    "~/mosek/mosek.lic or name it in MOSEKLM_LICENSE_FILE",
    "err_license_expired": "renew it at mosek.com",
    "err_license_version": "it is for an older MOSEK; renew it, or install that version",
    "err_license_max": "every token is in use; wait for one, or run fewer jobs",
    "err_license_server": _UNREACHABLE,
    "err_license_cannot_connect": _UNREACHABLE,
    "err_license_moseklm_daemon": _UNREACHABLE,
}


def _licence_fault(error: Any) -> str:
    code = str(error.errno).removeprefix("rescode.")
    advice = _ADVICE.get(code, "see MOSEK's licensing guide for this code")
    words = " ".join(str(error).split()).removesuffix(":")
    return f"MOSEK has no usable licence ({words}); {advice}"


class Mosek(ConicBackend):
    """A commercial interior-point method."""

    solver, package, remedy = "MOSEK", "mosek", 'pip install ".[mosek]"'

    def unavailable(self) -> str | None:
        if missing := super().unavailable():
            return missing
        import mosek

        try:
            with mosek.Env() as env:
                env.checkoutlicense(mosek.feature.pts)
        except mosek.Error as error:
            return _licence_fault(error)
        return None

    def solve(self, problem: Any) -> Answer:
        import mosek

        try:
            return super().solve(problem)
        except mosek.Error as error:
            if "license" not in str(error.errno):
                raise
            raise RuntimeError(_licence_fault(error)) from None

    def settings(self, seconds: float | None) -> dict[str, Any]:
        parameters: dict[str, Any] = {
            "MSK_IPAR_NUM_THREADS": 1,
            # A stalled run within this factor of the tolerances below is called optimal.
            "MSK_DPAR_INTPNT_CO_TOL_NEAR_REL": 100.0,
            # Or each idle worker would hold a token of a floating licence.
            "MSK_IPAR_CACHE_LICENSE": 0,
        }
        for measure in ("PFEAS", "DFEAS", "REL_GAP", "MU_RED"):
            for kind in ("CO_TOL", "TOL"):  # Of conic programs, and of linear ones.
                parameters[f"MSK_DPAR_INTPNT_{kind}_{measure}"] = self.tolerance / 100
        # MOSEK refuses anything lower for this one.
        parameters["MSK_DPAR_INTPNT_TOL_REL_GAP"] = max(self.tolerance / 100, 1e-14)
        if seconds is not None:
            parameters["MSK_DPAR_OPTIMIZER_MAX_TIME"] = seconds
        return parameters

    def arguments(self, settings: dict[str, Any]) -> dict[str, Any]:
        return {"mosek_params": settings}

    def read(self, result: Any) -> Outcome:
        import mosek

        interior = mosek.soltype.itr
        with result["task"] as task:
            ending = mosek.rescode(task.getintinf(mosek.iinfitem.optimize_response))
            iterations = task.getintinf(mosek.iinfitem.intpnt_iter)
            late = ending == mosek.rescode.trm_max_time
            if not task.solutiondef(interior):
                return Outcome(f"no solution, {ending}", None, iterations, None, timed_out=late)
            status = task.getsolsta(interior)
            # CVXPY hands MOSEK the dual of the model, so primal and dual change places here.
            claims: dict[Any, Any] = {
                mosek.solsta.optimal: "optimal",
                mosek.solsta.dual_infeas_cer: "infeasible",
            }
            return Outcome(
                status=f"{status}, {ending}",
                variables=task.gety(interior),
                iterations=iterations,
                claim=claims.get(status),
                timed_out=late,
                seconds=task.getdouinf(mosek.dinfitem.optimizer_time),
            )
