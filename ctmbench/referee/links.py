"""The SINR that each user can count on, and how it changes with the powers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ctmbench.model.batch import Batch
from ctmbench.model.values import Array
from ctmbench.referee.outage import rayleigh
from ctmbench.referee.outage.targets import Targets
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
    conditioning: Any = 1.0
    """For each sample: by how much finding the SINRs and the shares magnifies rounding."""
    other_rules: Callable[[], list[Array]] | None = None
    """Under quadrature: what other rules give, from which its error is estimated."""
    outage_slopes: Array | None = None
    """Under sampling: of the log outage, by ln sinr_per_snr."""

    def outage_error(self) -> Array:
        """`[sample]`, under sampling: how far the outage of a user who transmits moves under the
        other rules, as a share of its limit, at most."""
        if self.other_rules is None or self.outage_slopes is None:
            return np.zeros(len(self.snr))
        moves = np.log(np.divide(self.other_rules(), self.sinr_per_snr)) * self.outage_slopes
        return np.sqrt(np.square(moves).mean(axis=0)).max((1, 2), initial=0, where=self.snr > 0)


def links_at(batch: Batch, powers: Array) -> Links:
    """Evaluates the batch's channel."""
    if batch.outage is None:
        return _known_links(batch.gains, batch.noise, powers)
    shape, users = powers.shape, batch.users
    levels = np.multiply(batch.gains, powers[:, :, None], order="C")
    levels /= batch.noise[..., None]
    diagonal = np.einsum("skii->ski", levels)
    snr, diagonal[:] = diagonal.copy(), 0
    if batch.needs_quadrature:
        found = _by_quadrature(batch, levels)
    else:
        outage = np.broadcast_to(batch.outage, shape)
        found = rayleigh.targets(outage.ravel(), levels.reshape(-1, users))
    other_rules, slopes = found.other_rules, found.outage_slopes
    return Links(
        snr,
        found.sinr_per_snr.reshape(shape),
        partial(_times_shares, found.shares.reshape(levels.shape)),
        found.best_sinr_per_snr.reshape(shape),
        found.conditioning.reshape(shape).max(axis=2, keepdims=True),
        other_rules and (lambda: [each.reshape(shape) for each in other_rules()]),
        None if slopes is None else slopes.reshape(shape),
    )


def _times_shares(shares: Array, marginals: Array) -> Array:
    return np.vecmat(marginals, shares)


def _known_links(gains: Array, noise: Array, powers: Array) -> Links:
    cross = cross_gains(gains, powers)
    inverse = np.reciprocal(cross.times(powers) + noise)
    return Links(
        cross.direct * powers / noise,
        noise * inverse,
        lambda marginals: cross.transposed_times(marginals * inverse) * powers,
    )


def _by_quadrature(batch: Batch, levels: Array) -> Targets:
    """A sample at a time."""
    # These need SciPy's special functions, which take a while to import.
    from ctmbench.referee.outage import lognormal, nakagami

    assert batch.fading is not None
    law = nakagami if batch.fading.family == "nakagami" else lognormal
    each = [law.targets(batch[k : k + 1], own[0]) for k, own in enumerate(levels)]
    sinr_per_snr, shares, best, conditioning, rules, slopes = zip(*each, strict=True)
    return Targets(
        np.array(sinr_per_snr),
        np.array(shares),
        np.array(best),
        np.array(conditioning),
        lambda: list(np.stack([others() for others in rules], axis=1)),
        None if slopes[0] is None else np.array(slopes),
    )
