"""The SINR that each user can count on, and how it changes with the powers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ctmbench.model.keys import Keys
from ctmbench.model.values import Array
from ctmbench.referee.outage import rayleigh
from ctmbench.referee.products import cross_gains


@dataclass(slots=True)
class Links:
    """A channel at given powers. The SINR is `snr` × `sinr_per_snr`.

    The gradient of ln SINR_i by the log powers is e_i − W_i, and `transposed_product(b)` is Wᵀb.
    """

    snr: Array
    sinr_per_snr: Array
    transposed_product: Callable[[Array], Array]
    best_sinr_per_snr: Array | float = 1.0
    """No other powers give more."""
    other_rules: Callable[[], list[Array]] | None = None
    """Under quadrature: what other rules give, from which its error is estimated."""
    outage_slopes: Array | None = None
    """Under sampling: of the log outage, by ln sinr_per_snr."""
    conditioning: float = 1.0
    """By how much finding the SINR magnifies rounding."""

    def outage_error(self) -> float:
        """Under sampling: how far the outage of a user who transmits moves under the other rules,
        as a share of its limit, at most."""
        if self.other_rules is None or self.outage_slopes is None:
            return 0.0
        moves = np.log(np.divide(self.other_rules(), self.sinr_per_snr)) * self.outage_slopes
        return float(np.sqrt(np.square(moves).mean(axis=0)).max(initial=0, where=self.snr > 0))


def links_at(problem: Keys, powers: Array) -> Links:
    """Evaluates the problem's channel."""
    law, cross_law, outage = problem.fading, problem.cross_fading, problem.outage
    if law is None or cross_law is None or outage is None:
        return known_links(problem.gains, problem.noise, powers)
    levels = problem.gains * powers
    levels /= problem.noise[:, None]
    snr = levels.diagonal().copy()
    np.fill_diagonal(levels, 0)
    conditioning = 1.0
    if law.is_rayleigh and cross_law.is_rayleigh:
        found = rayleigh.targets(outage, levels)
        conditioning += found.best_sinr_per_snr.max()
    else:
        # These need SciPy's special functions, which take a while to import.
        from ctmbench.referee.outage import lognormal, nakagami

        found = (nakagami if law.family == "nakagami" else lognormal).targets(problem, levels)
    return Links(
        snr,
        found.sinr_per_snr,
        partial(np.matmul, found.shares.T),
        found.best_sinr_per_snr,
        found.other_rules,
        found.outage_slopes,
        conditioning,
    )


def known_links(gains: Array, noise: Array, powers: Array) -> Links:
    """Known channels: one, or a stack of them."""
    cross = cross_gains(gains, powers)
    inverse = np.reciprocal(cross.times(powers) + noise)
    return Links(
        np.multiply(gains.diagonal(0, -2, -1), powers, np.empty_like(powers)) / noise,
        noise * inverse,
        lambda marginals: cross.transposed_times(marginals * inverse) * powers,
    )
