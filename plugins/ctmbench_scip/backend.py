"""The sum rate and the energy efficiency, as programs for SCIP's spatial branch and bound."""

import math
from importlib.metadata import version
from importlib.util import find_spec
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctmbench import Answer, Backend, OutOfTimeError, Problem, ScaledProblem

Array = NDArray[np.float64]

_COSTS = frozenset({"sum-rate", "energy-efficiency"})
_TAKEN = _COSTS | frozenset(
    {"on_off", "self_interference", "sinr_gap", "circuit_power", "amplifier_efficiency"}
    | {"max_time", "min_sinr", "min_rate", "min_power", "power_budgets", "coefficients"}
)
# Shares of the tolerance. SCIP's objective is of rates that may exceed their logarithms by its
# feasibility tolerance, so the gap cannot have it all.
_GAP, _FEASIBILITY = 0.5, 0.1
# SCIP's own default, and the least that its linear solver works to.
_LOOSEST, _TIGHTEST = 1e-6, 1e-9
# Of a cap. SCIP's interior-point heuristic leaves such powers where it means 0.
_TRACE = 1e-4
# Interference over noise. SCIP bounds the logarithm of a ratio better than a difference of
# logarithms, but beyond this range it needs far fewer nodes with both.
_WIDE = 1e4
# A linear program's bound errs by the dual tolerance, 1e-7, times a variable's range. From about
# 70 dB that cuts off the optimum. A larger objective does what a tighter tolerance would, without
# the linear solver's warnings.
_MAGNIFIED = 1e3
_CLAIMS: dict[str, Any] = {"optimal": "optimal", "gaplimit": "optimal", "infeasible": "infeasible"}


class _Program(NamedTuple):
    scaled: ScaledProblem
    model: Any
    powers: list[Any]
    began: float


class Scip(Backend):
    """`options` are SCIP's parameters, such as "limits/nodes"."""

    specialist = True
    supports = _TAKEN - {"max_time", "power_budgets"}

    def unavailable(self) -> str | None:
        if find_spec("pyscipopt") is None:
            return "PySCIPOpt is not installed; pip install 'ctmbench[scip]'"
        return None

    def versions(self) -> dict[str, str]:
        from pyscipopt import Model

        return {"pyscipopt": version("pyscipopt"), "scip": str(Model().version())}

    def declines(self, problem: Problem) -> str | None:
        if problem.cost not in _COSTS:
            return "SCIP is given only sum-rate and energy-efficiency, which need a global solver"
        if keys := sorted(problem.features - _TAKEN):
            return f"the model for SCIP does not take {' or '.join(keys)}"
        return None if problem.weights.any() else "every weight is 0"

    def prepare(self, problem: Problem) -> _Program:
        from pyscipopt import Model, log, quicksum

        began, scaled, model = perf_counter(), ScaledProblem.of(problem), Model()
        direct, cross, weights, floors, targets = _links(scaled)
        kind, is_ratio = "B" if problem.on_off else "C", problem.cost == "energy-efficiency"
        is_wide = cross.sum(axis=1).max() > _WIDE
        # In these units, neither a power's range nor its coefficients exceed the root of its gains.
        units = np.sqrt(np.maximum(cross.max(axis=0), direct).clip(1))
        powers = [
            model.addVar(vtype=kind, lb=floor * unit, ub=unit) / unit
            for floor, unit in zip(floors, units ** (is_wide and kind == "C"), strict=True)
        ]

        def combined(row: Any) -> Any:
            return quicksum(a * p for a, p in zip(row.tolist(), powers, strict=True) if a)

        rates = []
        for user, row in enumerate(cross):
            signal = direct[user] * powers[user]
            if targets[user]:
                model.addCons(signal / targets[user] >= 1 + combined(row))
            if weights[user]:
                # As a mere expression, it could be cancelled by a power a little below 0.
                interference = model.addVar(lb=1, ub=1 + row.sum())
                model.addCons(interference >= 1 + combined(row))
                rate = model.addVar(ub=(most := math.log1p(direct[user] / (1 + row[user]))))
                model.addCons(rate <= log(1 + signal / interference))
                if problem.on_off:
                    model.addCons(rate <= most * powers[user])
                elif row.sum() > _WIDE:
                    total = model.addVar(lb=1, ub=1 + row.sum() + direct[user])
                    model.addCons(total == 1 + combined(row) + signal)
                    model.addCons(interference <= 1 + combined(row))
                    model.addCons(rate <= log(total) - log(interference))
                rates.append(weights[user] * rate)
        for row in scaled.power_budgets:
            model.addCons(combined(row) <= 1)
        objective = quicksum(rates)
        if is_ratio:
            # The draw is in units of its least value, so that no tolerance can swallow it.
            circuits, amplifiers = problem.circuit_power.sum(), scaled.amplifier_power
            least = circuits + amplifiers @ np.maximum(floors, targets / direct)
            draw, efficiency = model.addVar(lb=1), model.addVar()
            model.addCons(draw >= circuits / least + combined(amplifiers / least))
            model.addCons(efficiency <= objective / draw)
            objective = efficiency
        model.setObjective(objective * (_MAGNIFIED if is_wide else 1), "maximize")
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
        from pyscipopt import SCIP_EVENTTYPE

        model, began = problem.model, problem.began
        if self.time_limit is not None:
            model.setParam("limits/time", max(self.time_limit - (perf_counter() - began), 0))
        if self.recording:
            model.attachEventHandlerCallback(
                lambda *_: self.record(_powers(problem)), [SCIP_EVENTTYPE.BESTSOLFOUND]
            )
        model.optimize()
        status, nodes, seconds = model.getStatus(), model.getNTotalNodes(), model.getSolvingTime()
        if status == "userinterrupt":
            raise KeyboardInterrupt
        if status == "timelimit" and not model.getNSols():
            raise TimeoutError("SCIP reached the time limit")
        powers = _powers(problem) if model.getNSols() else None
        answer = Answer(powers, status, _CLAIMS.get(status), nodes, solver_seconds=seconds)
        if status == "timelimit":
            raise OutOfTimeError(answer)
        return answer


def _links(scaled: ScaledProblem) -> tuple[Array, Array, Array, Array, Array]:
    """The direct and unwanted gains, weights, floors and SINR targets, with the gap taken off."""
    problem, users, (cross,) = scaled.problem, scaled.users, scaled.cross
    if scaled.self_interference is not None:
        cross = cross + np.diag(scaled.self_interference[0])
    for_rate = problem.min_rate * math.log(2) / problem.bandwidth
    nats = np.maximum(problem.time_constants / problem.max_time, for_rate)
    targets = np.maximum(problem.min_sinr / problem.sinr_gap, np.expm1(nats))[users]
    floors = (problem.min_power / problem.max_power)[users]
    if problem.on_off:
        floors = np.maximum(floors, (floors > 0) | (targets > 0))
    weights = scaled.weights * problem.bandwidth[users]
    direct = scaled.direct[0] / problem.sinr_gap[users]
    return direct, cross, weights / weights.max(), floors, targets


def _powers(program: _Program) -> Array:
    """SCIP's best, within their ranges, and without traces of power if that is better."""
    scaled, model, variables, _ = program
    problem, best = scaled.problem, model.getBestSol()
    direct, cross, weights, floors, targets = _links(scaled)
    found = np.clip([model.getSolVal(best, power) for power in variables], floors, 1)

    def merit(powers: Array) -> float:
        rate = float(weights @ np.log1p(direct * powers / (1 + cross @ powers)))
        if problem.cost == "sum-rate":
            return rate
        return rate / float(problem.circuit_power.sum() + scaled.amplifier_power @ powers)

    clean = np.where((targets == 0) & (found < floors + _TRACE), floors, found)
    fractions = found.round() if problem.on_off else max(found, clean, key=merit)
    return scaled.spread_users(fractions[None])[0] * problem.max_power
