"""Products with the gains of known channels, without their diagonal.

Subtracting the wanted signal from a product with the whole matrix would lose a high SINR's digits.
"""

import numpy as np

from ctmbench.model.values import Array

# Receivers to a block. Only the blocks on the diagonal are copied, and they stay in cache.
_BLOCK = 128
# NumPy is slow along short rows. A batch with this many samples for each user, and no more users
# than that, is quicker with the samples next to each other in memory.
_SAMPLES_PER_USER, _FEW_USERS = 10, 20


def laid_out(powers: Array) -> Array:
    """The powers of a problem or a batch, in the order in memory that suits the referee."""
    users = powers.shape[-1]
    is_long = users <= _FEW_USERS and powers.size > _SAMPLES_PER_USER * users**2
    return np.asfortranarray(powers) if is_long else powers


def cross_gains(gains: Array, powers: Array) -> "_Copied":
    """For one network or a stack. Results are laid out like these powers."""
    if gains.shape[-1] > 2 * _BLOCK:
        return _Blocks(gains)
    return _Copied(gains) if powers.flags.c_contiguous else _BySample(gains)


class _Copied:
    def __init__(self, gains: Array) -> None:
        users = gains.shape[-1]
        self.cross = gains.copy()
        self.cross.reshape(-1, users * users)[:, :: users + 1] = 0

    def times(self, powers: Array) -> Array:
        return self.cross.dot(powers) if powers.ndim == 1 else np.matvec(self.cross, powers)

    def transposed_times(self, weights: Array) -> Array:
        return weights.dot(self.cross) if weights.ndim == 1 else np.vecmat(weights, self.cross)


class _BySample(_Copied):
    def __init__(self, gains: Array) -> None:
        self.cross = np.moveaxis(gains, 0, -1).copy()
        np.einsum("iis->is", self.cross)[:] = 0

    def times(self, powers: Array) -> Array:
        return np.einsum("ijs,js->is", self.cross, powers.T).T

    def transposed_times(self, weights: Array) -> Array:
        return np.einsum("ijs,is->js", self.cross, weights.T).T


class _Blocks(_Copied):
    """Whole rows at a time, with the entries of their own block left to a copy of it."""

    def __init__(self, gains: Array) -> None:
        blocks = [slice(first, first + _BLOCK) for first in range(0, gains.shape[-1], _BLOCK)]
        self.blocks = [(k, gains[..., k, :], _Copied(gains[..., k, k])) for k in blocks]

    def times(self, powers: Array) -> Array:
        heard, others = np.empty(powers.shape), powers.copy()
        for k, rows, own in self.blocks:
            others[..., k] = 0
            heard[..., k] = np.matvec(rows, others) + own.times(powers[..., k])
            others[..., k] = powers[..., k]
        return heard

    def transposed_times(self, weights: Array) -> Array:
        sums = np.zeros(weights.shape)
        for k, rows, own in self.blocks:
            part = np.vecmat(weights[..., k], rows)
            part[..., k] = own.transposed_times(weights[..., k])
            sums += part
        return sums
