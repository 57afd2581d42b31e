"""Products with the gains of known channels, without their diagonal.

Subtracting the wanted signal from a product with the whole matrix would lose a high SINR's digits.
"""

import numpy as np

from ctmbench.model.values import ZERO, Array

# From this many users, only blocks on the diagonal are copied. Larger blocks cost more to copy, and
# smaller ones more vectors.
_BLOCKS_FROM, _BLOCK = 256, 32
# NumPy is slow along short rows. A batch with this many samples for each user, and no more users
# than that, is quicker with the samples next to each other in memory.
_SAMPLES_PER_USER, _FEW_USERS = 10, 20


def laid_out(powers: Array) -> Array:
    """A copy of a batch's powers, in the order in memory that suits the referee."""
    users = powers.shape[-1]
    is_long = users <= _FEW_USERS and len(powers) > _SAMPLES_PER_USER * users
    # Adding 0 turns −0 into 0, whose time is +∞.
    return np.add(powers, ZERO, order="F") if is_long else np.ascontiguousarray(powers + ZERO)


def cross_gains(gains: Array, powers: Array) -> "_Copied":
    """Results, and its `direct` gains, are laid out like these powers."""
    if gains.shape[-1] >= _BLOCKS_FROM:
        return _Blocks(gains)
    return _Copied(gains) if powers.flags.c_contiguous else _BySample(gains)


class _Copied:
    def __init__(self, gains: Array) -> None:
        users = gains.shape[-1]
        self.cross, self.direct = gains.copy(), gains.diagonal(0, -2, -1).copy()
        self.cross.reshape(-1, users * users)[:, :: users + 1] = 0

    def times(self, powers: Array) -> Array:
        return np.matvec(self.cross, powers)

    def transposed_times(self, weights: Array) -> Array:
        return np.vecmat(weights, self.cross)


class _BySample(_Copied):
    def __init__(self, gains: Array) -> None:
        self.cross = gains.T.copy()
        diagonal = np.einsum("ii...->i...", self.cross)
        self.direct, diagonal[:] = diagonal.copy().T, 0

    def times(self, powers: Array) -> Array:
        return np.einsum("ji...,j...->i...", self.cross, np.ascontiguousarray(powers.T)).T

    def transposed_times(self, weights: Array) -> Array:
        return np.einsum("ji...,i...->j...", self.cross, np.ascontiguousarray(weights.T)).T


class _Blocks(_Copied):
    """Whole rows, read in place, with the entries of their own block left to a copy of it."""

    def __init__(self, gains: Array) -> None:
        users, self.runs, self.direct = gains.shape[-1], [], gains.diagonal(0, -2, -1)
        whole = users - users % _BLOCK
        for run, size in ((slice(0, whole), _BLOCK), (slice(whole, users), users - whole)):
            if size:
                rows = gains[..., run, :].reshape(*gains.shape[:-2], -1, size, users)
                own = np.einsum("...kikj->...kij", _in_blocks(rows[..., run], size))
                self.runs.append((run, size, rows, _Copied(own)))

    def times(self, powers: Array) -> Array:
        heard = np.empty(powers.shape)
        for run, size, rows, own in self.runs:
            others = np.repeat(powers[..., None, :], rows.shape[-3], -2)
            _own_parts(others, run, size)[:] = 0
            sums = np.matvec(rows, others) + own.times(_in_blocks(powers[..., run], size))
            _in_blocks(heard[..., run], size)[:] = sums
        return heard

    def transposed_times(self, weights: Array) -> Array:
        sums = np.zeros(weights.shape)
        for run, size, rows, own in self.runs:
            blocks = _in_blocks(weights[..., run], size)
            parts = np.vecmat(blocks, rows)
            _own_parts(parts, run, size)[:] = own.transposed_times(blocks)
            sums += parts.sum(axis=-2)
        return sums


def _in_blocks(values: Array, size: int) -> Array:
    """A view with the last axis cut into `[block][user of the block]`."""
    return values.reshape(*values.shape[:-1], -1, size, copy=False)


def _own_parts(rows: Array, run: slice, size: int) -> Array:
    """Of `[block][user]`, a view of each block's own users."""
    return np.einsum("...kki->...ki", _in_blocks(rows[..., run], size))
