"""A very accurate solve, at whose point the referee can prove a tight bound.

It serves costs written in Python, which the native backend cannot take. SciPy finds the optimum
as closely as function values can tell, which leaves a gradient near 1e-8. Newton's method on the
optimality conditions removes the rest.
"""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize

from ctmbench.backends.smooth.program import SmoothProgram
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array

_EXACT = 1e-13
_SETTLED = 1e-9
_NEARLY_ACTIVE = 1e-5
_NEWTON_STEPS = 12
_ROUNDS = 3


def polish(problem: Problem, start: ArrayLike | None = None) -> Array | None:
    """Powers that meet the optimality conditions as nearly as can be found, or None if none do.

    `start` holds powers in the problem's units. If they lead nowhere, the solve starts afresh.
    """
    if not problem.needed.any():
        return np.zeros(problem.shape)
    best, least = None, math.inf
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for powers in [None] if start is None else [np.asarray(start, dtype=float), None]:
            program = SmoothProgram(problem, powers)
            point = program.start
            for _ in range(_ROUNDS):
                point = _descend(program, point)
                refined, residual = _refine(program, point)
                if residual < least:
                    best, least = program.powers(refined), residual
                if least <= _SETTLED:
                    return best
    return best


def _descend(program: SmoothProgram, start: Array) -> Array:
    settings = {"jac": program.gradient, "bounds": optimize.Bounds(program.lower, program.upper)}
    if program.constraint_count:
        limits = optimize.NonlinearConstraint(program.constraints, -np.inf, 0, program.jacobian)
        settings |= {"method": "SLSQP", "constraints": limits}
    options = {"ftol": 1e-14, "maxiter": 1000} | ({} if program.constraint_count else {"gtol": 0})
    return optimize.minimize(program.objective, start, options=options, **settings).x


def _refine(program: SmoothProgram, point: Array) -> tuple[Array, float]:
    """The best point of a semismooth Newton iteration, and its residual.

    The bounds count as constraints. Those with multiplier + value > 0 are taken as equations.
    """
    best, least = point, math.inf
    capped, floored = np.isfinite(program.upper), np.isfinite(program.lower)
    identity = np.eye(len(point))
    multipliers = None
    for _ in range(_NEWTON_STEPS):
        gradient = program.gradient(point)
        beyond = [(point - program.upper)[capped], (program.lower - point)[floored]]
        values = np.concatenate([program.constraints(point), *beyond])
        rows = np.vstack([program.jacobian(point), identity[capped], -identity[floored]])
        if not all(np.isfinite(part).all() for part in (gradient, values, rows)):
            break
        if multipliers is None:
            multipliers = np.zeros(len(values))
            if (near := values > -_NEARLY_ACTIVE).any():
                fit = optimize.lsq_linear(rows[near].T, -gradient, (0, np.inf), "bvls", tol=1e-14)
                multipliers[near] = fit.x
        slack = np.minimum(multipliers, -values)
        residual = np.abs(np.append(gradient + multipliers @ rows, slack)).max()
        if residual < least:
            best, least = point, residual
        hessian = program.hessian(point, multipliers[: program.constraint_count])
        if residual <= _EXACT or not np.isfinite(hessian).all():
            break
        active = multipliers + values > 0
        system = np.block(
            [[hessian, rows[active].T], [rows[active], np.zeros((active.sum(),) * 2)]]
        )
        target = -np.concatenate([gradient, values[active]])
        # Least squares, because neither the optimum nor its multipliers need be unique.
        step = linalg.lstsq(system, target, cond=1e-14, lapack_driver="gelsy")[0]
        multipliers = np.zeros(len(values))
        multipliers[active] = step[len(point) :]
        point = point + step[: len(point)]
    return np.clip(best, program.lower, program.upper), least
