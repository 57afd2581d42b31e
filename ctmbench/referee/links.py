"""The SINR that each user can count on, and who is to blame for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ctmbench.model.problem import Problem
from ctmbench.model.values import Array


@dataclass(slots=True)
class Links:
    """A channel at given powers. The SINR is `snr` × `attenuation`.

    The gradient of ln SINR_i by the log powers is e_i − W_i, and `blame(b)` is Wᵀb.
    """

    snr: Array
    attenuation: Array
    blame: Callable[[Array], Array]
    best_attenuation: Array | float = 1.0
    """No other powers give more."""
    other_attenuations: Callable[[], list[Array]] | None = None
    """Under quadrature: what other rules give, from which its error is estimated."""


def links_at(problem: Problem, powers: Array) -> Links:
    """Evaluates the problem's channel."""
    law, cross_law, outage = problem.fading, problem.cross_fading, problem.outage
    if law is None or cross_law is None or outage is None:
        return known_links(problem.gains, problem.noise, powers)
    levels = problem.gains * powers / problem.noise[:, None]
    snr = levels.diagonal().copy()
    np.fill_diagonal(levels, 0)
    if law.is_rayleigh and cross_law.is_rayleigh:
        allowance = -np.log1p(-outage)
        attenuation, shares = _rayleigh(levels, allowance)
        return Links(snr, attenuation, partial(np.matmul, shares.T), allowance)

    # These need SciPy's special functions, which take a while to import.
    from ctmbench.referee import quadrature

    rule = quadrature.nakagami if law.family == "nakagami" else quadrature.lognormal
    attenuation, shares, best, others = rule(problem, levels)
    return Links(snr, attenuation, partial(np.matmul, shares.T), best, others)


def known_links(gains: Array, noise: Array, powers: Array) -> Links:
    """Known channels: one, or a stack of them."""
    users = gains.shape[-1]
    # Subtracting the wanted signal from the total instead would lose a high SINR's digits.
    cross = gains.copy()
    cross.reshape(-1, users * users)[:, :: users + 1] = 0
    inverse = 1 / (np.matvec(cross, powers) + noise)
    return Links(
        gains.diagonal(0, -2, -1) * powers / noise,
        noise * inverse,
        lambda pulls: np.vecmat(pulls * inverse, cross) * powers,
    )


def _rayleigh(levels: Array, allowance: Array) -> tuple[Array, Array]:
    """Solves a + Σ ln(1 + a × levels) = allowance. It is concave, so Newton's method climbs."""
    attenuation = allowance / (1 + levels.sum(axis=1))
    settled = False
    for _ in range(200):
        z = levels * attenuation[:, None]
        shares = z / (1 + z)
        slope = attenuation + shares.sum(axis=1)
        if settled:
            break
        step = (allowance - attenuation - np.log1p(z).sum(axis=1)) / slope
        attenuation = attenuation * (1 + step)
        settled = not np.abs(step).max() > 1e-8
    return attenuation, shares / slope[:, None]
