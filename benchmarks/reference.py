"""What a researcher would write in NumPy and SciPy without this toolkit.

All take known channels under power caps alone, and return powers, with no proof. The methods for a
stack take gains `[sample][receiver][transmitter]` with noise and caps of 1, and equal users. `stop`
is the relative fall in the cost that ends a method. Its default is the loosest power of ten that
reaches a gap of 1e-6 on cellular networks.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import Bounds, minimize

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
    return np.add.reduce(times), times * sinr / ((1 + sinr) * nats)


def _product_sinr(weights: Array, sinr: Array) -> tuple[Array, Array]:
    return -weights.dot(np.log(sinr)), weights


def _proportional_fair(weights: Array, sinr: Array) -> tuple[Array, Array]:
    nats = np.log1p(sinr)
    return -weights.dot(np.log(nats)), weights * sinr / ((1 + sinr) * nats)


# The sum, or the log of a geometric mean, and its slopes against the log SINRs without their sign.
TERMS: dict[str, Terms] = {
    "sum": _sum,
    "product-sinr": _product_sinr,
    "proportional-fair": _proportional_fair,
}


def _shares(problem: Problem) -> Array:
    weights = problem.weights * (problem.time_constants if problem.cost == "sum" else 1)
    return weights / weights.sum()


def lbfgsb(problem: Problem, stop: float | None = None) -> Array:
    """L-BFGS-B on the log cost, for the costs of `TERMS`.

    It takes the signal out of each product, since a copy of large gains costs several products.
    """
    gains, direct, weights = problem.gains, problem.gains.diagonal().copy(), _shares(problem)
    terms, is_sum = TERMS[str(problem.cost)], problem.cost == "sum"
    excess = direct - problem.self_interference

    def log_cost(log_powers: Array) -> tuple[float, Array]:
        powers = problem.max_power * np.exp(log_powers)
        interference = gains.dot(powers) - excess * powers + problem.noise
        cost, marginals = terms(weights, direct * powers / interference)
        harms = marginals / interference
        slopes = powers * (harms.dot(gains) - excess * harms) - marginals
        return (np.log(cost), slopes / cost) if is_sum else (cost, slopes)

    result = minimize(
        log_cost,
        np.zeros(problem.users),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(-np.inf, 0),
        options={
            "ftol": stop or (1e-8 if is_sum else 1e-6),
            "gtol": 0,
            "maxiter": 10**5,
            "maxfun": 10**5,
        },
    )
    return np.exp(result.x) * problem.max_power


def fixed_point(problem: Problem, stop: float = 1e-7) -> Array:
    """p ← min(cap, p (marginal / (p × price))^α), for the costs of `TERMS`.

    α is ½ for the sum, and 1 for a geometric mean.
    """
    cross, direct, weights = problem.gains.copy(), problem.gains.diagonal().copy(), _shares(problem)
    np.fill_diagonal(cross, problem.self_interference)
    terms, is_sum = TERMS[str(problem.cost)], problem.cost == "sum"
    noise, caps = problem.noise, problem.max_power
    powers, earlier = caps, np.inf
    with np.errstate(divide="ignore"):
        while True:
            interference = cross.dot(powers) + noise
            cost, marginals = terms(weights, direct * powers / interference)
            best = marginals / (marginals / interference).dot(cross)
            powers = np.minimum(np.sqrt(powers * best) if is_sum else best, caps)
            if not abs(earlier - cost) > stop * (cost if is_sum else 1):
                return powers
            earlier = cost


def fixed_point_stack(gains: Array, stop: float = 1e-8) -> Array:
    """`fixed_point` on the sum. Settled samples are dropped, once they are a quarter of all."""
    return _in_chunks(partial(_fixed_point, stop=stop), gains)


def inverse_iteration_stack(gains: Array) -> Array:
    """The max-min SINR, which is also the least `max`. For one network, see the backend perron."""
    return _in_chunks(_inverse_iteration, gains)


def _in_chunks(method: Callable[[Array, Array], Array], gains: Array) -> Array:
    """Hands over direct and cross gains with the samples last, where NumPy's loops are long."""
    powers = np.empty(gains.shape[:2])
    for first in range(0, len(gains), _CHUNK):
        cross = gains[first : first + _CHUNK].transpose(1, 2, 0).copy()
        diagonal = np.einsum("iis->is", cross)
        direct, diagonal[:] = diagonal.copy(), 0
        powers[first : first + _CHUNK] = method(direct, cross).T
    return powers


def _product(matrices: Array, vectors: Array) -> Array:
    return np.einsum("ijs,js->is", matrices, vectors)


def _fixed_point(direct: Array, cross: Array, stop: float) -> Array:
    answers, live = np.empty_like(direct), np.arange(direct.shape[1])
    powers, earlier = np.ones_like(direct), np.full(len(live), np.inf)
    with np.errstate(divide="ignore"):
        while len(live):
            interference = _product(cross, powers) + 1
            costs, marginals = _sum(np.ones(()), direct * powers / interference)
            prices = np.einsum("ijs,is->js", cross, marginals / interference)
            powers = np.sqrt(powers * marginals / prices).clip(max=1)
            moving, earlier = np.abs(earlier - costs) > stop * costs, costs
            if np.count_nonzero(moving) <= 0.75 * len(live):
                answers[:, live] = powers
                live, direct, cross, powers, earlier = (
                    part.compress(moving, -1) for part in (live, direct, cross, powers, earlier)
                )
    return answers


def _inverse_iteration(direct: Array, matrix: Array) -> Array:
    noise = 1 / direct
    matrix *= noise[:, None]
    answers, live, powers = np.empty_like(noise), np.arange(noise.shape[1]), np.ones_like(noise)
    for _ in range(_WARM_UP):
        powers = _product(matrix, powers) + noise
        powers /= powers.max(axis=0)
    for _ in range(_MOST_ROUNDS):
        levels = (_product(matrix, powers) + noise) / powers
        level = levels.max(axis=0)
        # The optimum lies between the lowest level and the highest.
        moving = levels.min(axis=0) < (1 - 1e-6) * level
        if not moving.all():
            answers[:, live] = powers
            live, matrix, noise, powers, level = (
                part.compress(moving, -1) for part in (live, matrix, noise, powers, level)
            )
        if not len(live):
            return answers
        least, direction = _shifted_solve(matrix, level, np.stack([noise, powers], axis=1))
        powers = least + ((1 - least) / direction).min(axis=0) * direction
    answers[:, live] = powers
    return answers


def _shifted_solve(matrix: Array, shift: Array, sides: Array) -> Array:
    """(shift I − matrix)⁻¹ sides, `[side][user][sample]`, by Crout's elimination.

    An M-matrix needs no pivoting. `numpy.linalg.solve` pays for a LAPACK call on each sample.
    """
    users, work = len(matrix), np.concatenate([matrix, sides], axis=1)
    for k in range(users):
        if k:
            work[k, k:] += np.einsum("js,jks->ks", work[k, :k], work[:k, k:])
            work[k + 1 :, k] += _product(work[k + 1 :, :k], work[:k, k])
        work[k, k + 1 :] /= shift - work[k, k]
    solutions = work[:, users:]
    for k in reversed(range(users - 1)):
        solutions[k] += np.einsum("js,jks->ks", work[k, k + 1 : users], solutions[k + 1 :])
    return solutions.swapaxes(0, 1)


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
