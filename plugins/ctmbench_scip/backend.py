"""The sum rate as a nonlinear program for SCIP's spatial branch and bound."""

import math
from importlib.metadata import version
from importlib.util import find_spec
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctmbench import Answer, Backend, Problem, ScaledProblem

_NOT_TAKEN = ("fading", "state_probabilities", "time_budgets")
# Shares of the tolerance. SCIP's objective is of rates that may exceed their logarithms by its
# feasibility tolerance, so the gap cannot have it all.
_GAP, _FEASIBILITY = 0.5, 0.1
# SCIP's own default, and the least that its linear solver works to.
_LOOSEST, _TIGHTEST = 1e-6, 1e-9
# Of a cap. SCIP's interior-point heuristic leaves such powers where it means 0.
_TRACE = 1e-4


class _Program(NamedTuple):
    scaled: ScaledProblem
    model: Any
    powers: list[Any]
    began: float


class Scip(Backend):
    """`options` are SCIP's parameters, such as "limits/nodes"."""

    specialist = True
    supports = frozenset({"sum-rate", "self_interference", "min_sinr", "min_power", "coefficients"})

    def unavailable(self) -> str | None:
        if find_spec("pyscipopt") is None:
            return "PySCIPOpt is not installed; pip install 'ctmbench[scip]'"
        return None

    def versions(self) -> dict[str, str]:
        from pyscipopt import Model

        return {"pyscipopt": version("pyscipopt"), "scip": str(Model().version())}

    def declines(self, problem: Problem) -> str | None:
        if problem.cost != "sum-rate":
            return "SCIP is given only the cost sum-rate, which needs a global solver"
        if keys := [key for key in _NOT_TAKEN if key in problem.features]:
            return f"the model for SCIP does not take {' or '.join(keys)}"
        return None if problem.weights.any() else "every weight is 0"

    def prepare(self, problem: Problem) -> _Program:
        from pyscipopt import Model, log, quicksum

        began, scaled, model = perf_counter(), ScaledProblem.of(problem), Model()
        (direct,), (cross,), nothing = scaled.direct, scaled.cross, np.zeros(len(scaled.users))
        own = nothing if scaled.self_interference is None else scaled.self_interference[0]
        floors = nothing if scaled.min_power is None else scaled.min_power
        targets = np.expm1(scaled.time_constants / scaled.max_time)
        if scaled.min_sinr is not None:
            targets = np.maximum(targets, scaled.min_sinr)
        weights = scaled.weights * problem.bandwidth[scaled.users]
        powers = [model.addVar(lb=floor, ub=1) for floor in floors]

        def combined(row: Any) -> Any:
            return quicksum(a * p for a, p in zip(row.tolist(), powers, strict=True) if a)

        objective = []
        for user, row in enumerate(cross + np.diag(own)):
            signal, interference = direct[user] * powers[user], 1 + combined(row)
            if targets[user]:
                model.addCons(signal / targets[user] >= interference)
            if weights[user]:
                rate = model.addVar(ub=math.log1p(direct[user] / (1 + own[user])))
                # SCIP bounds the logarithm of a ratio better than a difference of logarithms.
                model.addCons(rate <= log(1 + signal / interference))
                objective.append(weights[user] / weights.max() * rate)
        for row in scaled.power_budgets:
            model.addCons(combined(row) <= 1)
        model.setObjective(quicksum(objective), "maximize")
        model.hideOutput()
        feasibility = min(max(_FEASIBILITY * self.tolerance, _TIGHTEST), _LOOSEST)
        model.setParams({"limits/gap": _GAP * self.tolerance, "numerics/feastol": feasibility})
        # Its multistart heuristic takes longer than a small search, and a tighter tolerance than
        # its linear solver has only makes that print warnings.
        model.setParam("heuristics/multistart/freq", -1)
        model.setParam("constraints/nonlinear/tightenlpfeastol", False)
        for name, value in self.options.items():
            if name not in model.getParams():
                raise ValueError(f"SCIP has no parameter {name!r}")
            model.setParam(name, value)
        return _Program(scaled, model, powers, began)

    def solve(self, problem: _Program) -> Answer:
        scaled, model, variables, began = problem
        if self.time_limit is not None:
            model.setParam("limits/time", max(self.time_limit - (perf_counter() - began), 0))
        model.optimize()
        status, nodes = model.getStatus(), model.getNTotalNodes()
        if status == "userinterrupt":
            raise KeyboardInterrupt
        if status == "timelimit" and not model.getNSols():
            raise TimeoutError("SCIP reached the time limit")
        if not model.getNSols():
            return Answer(None, status, "infeasible" if status == "infeasible" else None, nodes)
        fractions = _rounded(scaled, [model.getVal(power) for power in variables])
        with np.errstate(divide="ignore"):
            powers = scaled.powers(np.log(fractions))
        return Answer(
            powers, status, "optimal" if status in ("optimal", "gaplimit") else None, nodes
        )


def _rounded(scaled: ScaledProblem, values: list[float]) -> NDArray[np.float64]:
    """Within their ranges, and without traces of power if that raises the sum rate."""
    floors = 0 if scaled.min_power is None else scaled.min_power
    own = 0 if scaled.self_interference is None else scaled.self_interference[0]
    weights = scaled.weights * scaled.problem.bandwidth[scaled.users]
    powers = np.clip(values, floors, 1)
    is_free = np.isinf(scaled.max_time) & (scaled.problem.min_sinr[scaled.users] == 0)
    return max(
        powers,
        np.where(is_free & (powers < floors + _TRACE), floors, powers),
        key=lambda p: (
            weights @ np.log1p(scaled.direct[0] * p / (1 + scaled.cross[0] @ p + own * p))
        ),
    )
