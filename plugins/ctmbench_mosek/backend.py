"""MOSEK's licence, options and statuses. `options` are its parameters, as "MSK_IPAR_..."."""

from typing import Any

from ctmbench_cvxpy import ConicBackend, Outcome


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
            return (
                f"MOSEK has no usable licence ({error.errno}); get one at mosek.com (free for "
                "academic use), and save it as ~/mosek/mosek.lic or name it in MOSEKLM_LICENSE_FILE"
            )
        return None

    def settings(self, seconds: float | None) -> dict[str, Any]:
        parameters: dict[str, Any] = {"MSK_IPAR_NUM_THREADS": 1}
        for measure in ("PFEAS", "DFEAS", "REL_GAP", "MU_RED"):
            parameters[f"MSK_DPAR_INTPNT_CO_TOL_{measure}"] = self.tolerance / 100
        if seconds is not None:
            parameters["MSK_DPAR_OPTIMIZER_MAX_TIME"] = seconds
        return parameters

    def arguments(self, settings: dict[str, Any]) -> dict[str, Any]:
        return {"mosek_params": settings}

    def read(self, result: Any) -> Outcome:
        import mosek

        interior = mosek.soltype.itr
        with result["task"] as task:
            status = task.getsolsta(interior)
            ending = mosek.rescode(task.getintinf(mosek.iinfitem.optimize_response))
            # CVXPY hands MOSEK the dual of the model, so primal and dual change places here.
            claims: dict[Any, Any] = {
                mosek.solsta.optimal: "optimal",
                mosek.solsta.dual_infeas_cer: "infeasible",
            }
            return Outcome(
                status=f"{status}, {ending}",
                variables=task.gety(interior),
                iterations=task.getintinf(mosek.iinfitem.intpnt_iter),
                claim=claims.get(status),
                timed_out=ending == mosek.rescode.trm_max_time,
            )
