"""What a researcher would write in NumPy and SciPy without this toolkit.

All take known channels under power caps alone, and return powers, with no proof. The methods for a
stack take gains `[sample][receiver][transmitter]` with noise and caps of 1, and equal users. `stop`
is the relative fall in the cost that ends a method. Its default is the loosest power of ten that
reaches a gap of 1e-6 on cellular networks.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from ctmbench import Problem, ScaledProblem
from ctmbench.model.values import Array

Terms = Callable[[Array, Array], tuple[Array, Array]]

# Samples at a time. More leave the cache, and fewer spend longer in Python.
_CHUNK = 2500
# Rounds of the plain fixed point before inverse iteration. They are far cheaper than its solves.
_WARM_UP = 16
# Inverse iteration takes under ten rounds, unless rounding keeps the levels apart.
_MOST_ROUNDS = 50


def _sum(weights: Array, sinr: Array) -> tuple[Array, Array]:
    nats = np.log1p(sinr)
    times = weights / nats
    return np.einsum("...i->...", times), times * sinr / ((1 + sinr) * nats)


def _product_sinr(weights: Array, sinr: Array) -> tuple[Array, Array]:
    return -(np.log(sinr) @ weights), weights


def _proportional_fair(weights: Array, sinr: Array) -> tuple[Array, Array]:
    nats = np.log1p(sinr)
    return -(np.log(nats) @ weights), weights * sinr / ((1 + sinr) * nats)


# The sum, or the log of a geometric mean, and its slopes against the log SINRs without their sign.
TERMS: dict[str, Terms] = {
    "sum": _sum,
    "product-sinr": _product_sinr,
    "proportional-fair": _proportional_fair,
}


def _scaled(problem: Problem) -> tuple[Array, Array, Array]:
    """The direct and cross gains for noise and caps of 1, and weights that sum to 1."""
    cross = problem.gains * problem.max_power
    if (problem.noise != 1).any():
        cross /= problem.noise[:, None]
    direct = cross.diagonal().copy()
    np.fill_diagonal(cross, problem.self_interference * problem.max_power / problem.noise)
    weights = problem.weights * (problem.time_constants if problem.cost == "sum" else 1)
    return direct, cross, weights / weights.sum()


def _split(gains: Array) -> tuple[Array, Array]:
    """The direct and cross gains of a stack."""
    cross = gains.copy()
    np.einsum("sii->si", cross)[:] = 0
    return gains.diagonal(0, 1, 2).copy(), cross


def lbfgsb(problem: Problem, stop: float | None = None) -> Array:
    """L-BFGS-B on the log cost, for the costs of `TERMS`."""
    direct, cross, weights = _scaled(problem)
    terms, is_sum = TERMS[str(problem.cost)], problem.cost == "sum"

    def log_cost(log_powers: Array) -> tuple[float, Array]:
        powers = np.exp(log_powers)
        interference = 1 + cross @ powers
        cost, marginals = terms(weights, direct * powers / interference)
        slopes = powers * ((marginals / interference) @ cross) - marginals
        return (np.log(cost), slopes / cost) if is_sum else (cost, slopes)

    users = len(direct)
    result = minimize(
        log_cost,
        np.zeros(users),
        jac=True,
        method="L-BFGS-B",
        bounds=[(None, 0)] * users,
        options={
            "ftol": stop or (1e-8 if is_sum else 1e-6),
            "gtol": 0,
            "maxiter": 10**5,
            "maxfun": 10**5,
        },
    )
    return np.exp(result.x) * problem.max_power


def fixed_point(problem: Problem, stop: float = 1e-7) -> Array:
    """p ← min(1, p (marginal / (p × price))^α), for the costs of `TERMS`.

    α is ½ for the sum, and 1 for a geometric mean.
    """
    direct, cross, weights = _scaled(problem)
    terms, is_sum = TERMS[str(problem.cost)], problem.cost == "sum"
    powers, earlier = np.ones(len(direct)), np.inf
    with np.errstate(divide="ignore"):
        while True:
            interference = 1 + cross @ powers
            cost, marginals = terms(weights, direct * powers / interference)
            best = marginals / ((marginals / interference) @ cross)
            powers = np.minimum(np.sqrt(powers * best) if is_sum else best, 1)
            if not abs(earlier - cost) > stop * (cost if is_sum else 1):
                return powers * problem.max_power
            earlier = cost


def fixed_point_stack(gains: Array, cost: str = "sum", stop: float = 1e-8) -> Array:
    """`fixed_point`, vectorised. Settled samples are dropped, once they are a quarter of all."""
    direct, cross = _split(gains)
    terms, is_sum = TERMS[cost], cost == "sum"
    weights = np.full(direct.shape[1], 1 / direct.shape[1])
    answers, live = np.empty_like(direct), np.arange(len(direct))
    powers, earlier = np.ones_like(direct), np.full(len(direct), np.inf)
    with np.errstate(divide="ignore"):
        while len(live):
            interference = 1 + np.matvec(cross, powers)
            costs, marginals = terms(weights, direct * powers / interference)
            best = marginals / np.vecmat(marginals / interference, cross)
            powers = np.minimum(np.sqrt(powers * best) if is_sum else best, 1)
            moving = np.abs(earlier - costs) > stop * (costs if is_sum else 1)
            earlier = costs
            if np.count_nonzero(moving) <= 0.75 * len(live):
                answers[live] = powers
                live, direct, cross, powers, earlier = (
                    part[moving] for part in (live, direct, cross, powers, earlier)
                )
    return answers


def inverse_iteration_stack(gains: Array) -> Array:
    """The max-min SINR, which is also the least `max`. For one network, see the backend perron."""
    return np.concatenate(
        [
            _inverse_iteration(gains[first : first + _CHUNK])
            for first in range(0, len(gains), _CHUNK)
        ]
    )


def _inverse_iteration(gains: Array) -> Array:
    direct, matrix = _split(gains)
    noise = 1 / direct
    matrix *= noise[:, :, None]
    answers, live, powers = np.empty_like(noise), np.arange(len(noise)), np.ones_like(noise)
    for _ in range(_WARM_UP):
        powers = np.matvec(matrix, powers) + noise
        powers /= _largest(powers)
    for _ in range(_MOST_ROUNDS):
        levels = (np.matvec(matrix, powers) + noise) / powers
        level = _largest(levels)
        # The optimum lies between the lowest level and the highest.
        moving = (_largest(-levels) > (1e-6 - 1) * level)[:, 0]
        if not moving.all():
            answers[live] = powers
            live, matrix, noise, powers, level = (
                part[moving] for part in (live, matrix, noise, powers, level)
            )
        if not len(live):
            return answers
        system = -matrix
        np.einsum("sii->si", system)[:] = level
        solutions = np.linalg.solve(system, np.stack([noise, powers], axis=2))
        least, direction = solutions[..., 0], solutions[..., 1]
        powers = least - _largest((least - 1) / direction) * direction
    answers[live] = powers
    return answers


def _largest(rows: Array) -> Array:
    """As a column. NumPy reduces short rows slowly, so this reduces their transpose."""
    return np.ascontiguousarray(rows.T).max(axis=0)[:, None]


def least_powers(problem: Problem) -> Array:
    """The cost `power` with an SINR target for every user, which can be met: one linear system."""
    system = problem.gains * -problem.min_sinr[:, None]
    own = problem.gains.diagonal() - problem.min_sinr * problem.self_interference
    np.fill_diagonal(system, own)
    return np.linalg.solve(system, problem.min_sinr * problem.noise)


def known_sinr(scaled: ScaledProblem, x: Array, weights: Array) -> tuple[Array, Array, Array]:
    """ln SINR, its Jacobian, and the Hessian of its weighted sum."""
    levels = scaled.cross[0] * np.exp(x)
    interference = 1 + levels.sum(axis=1)
    shares = levels / interference[:, None]
    hessian = (shares.T * weights) @ shares - np.diag(weights @ shares)
    return x + np.log(scaled.direct[0] / interference), np.eye(len(x)) - shares, hessian


def rayleigh_sinr(scaled: ScaledProblem, x: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The same for the targets at which the Rayleigh reliability function meets its limits."""
    assert scaled.outage is not None
    levels, allowance = scaled.cross[0] * np.exp(x), -np.log1p(-scaled.outage)
    sinr_per_snr, step = allowance / (1 + levels.sum(axis=1)), np.ones(1)
    while True:
        z = levels * sinr_per_snr[:, None]
        first = z / (1 + z)
        slope = sinr_per_snr + first.sum(axis=1)
        if np.abs(step).max() < 2e-8:
            break
        step = (allowance - sinr_per_snr - np.log1p(z).sum(axis=1)) / slope
        sinr_per_snr = sinr_per_snr * (1 + step)
    shares = first / slope[:, None]
    leans = shares / (1 + z)
    masses = sinr_per_snr / slope + leans.sum(axis=1)
    mixed = (leans.T * weights) @ shares
    hessian = mixed + mixed.T - (shares.T * (weights * masses)) @ shares - np.diag(weights @ leans)
    return x + np.log(scaled.direct[0] * sinr_per_snr), np.eye(len(x)) - shares, hessian
