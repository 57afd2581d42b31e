"""What a researcher would write in NumPy and SciPy without this toolkit."""

import numpy as np
from scipy.optimize import minimize

from ctmbench import Problem, ScaledProblem
from ctmbench.model.values import Array


def lbfgsb(problem: Problem) -> Array:
    """The powers that minimise the sum of times, by L-BFGS-B on its logarithm."""
    scaled = ScaledProblem.of(problem)
    direct, cross = scaled.direct[0], scaled.cross[0]
    constants = scaled.weights * scaled.time_constants

    def log_cost(log_powers: Array) -> tuple[float, Array]:
        powers = np.exp(log_powers)
        interference = 1 + cross @ powers
        sinr = direct * powers / interference
        nats = np.log1p(sinr)
        times = constants / nats
        total = times.sum()
        marginals = times * sinr / ((1 + sinr) * nats * total)
        return np.log(total), powers * ((marginals / interference) @ cross) - marginals

    users = len(direct)
    result = minimize(
        log_cost,
        np.zeros(users),
        jac=True,
        method="L-BFGS-B",
        bounds=[(None, 0)] * users,
        # The loosest power of ten that reaches a gap of 1e-6 on all the benchmark's problems.
        options={"ftol": 1e-8, "gtol": 0, "maxiter": 10**5, "maxfun": 10**5},
    )
    return scaled.powers(result.x)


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
