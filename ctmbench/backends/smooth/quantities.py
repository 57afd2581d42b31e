"""The chain rule from log times, energies and 1/SINRs to log powers, for `SmoothProgram`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctmbench.kernels import Channel
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array


def log_sum_exp(terms: Array) -> tuple[Array, Array]:
    """ln Σ exp along the last axis, and each term's share of its sum."""
    largest = terms.max(axis=-1, keepdims=True)
    shares = np.exp(terms - largest)
    total = shares.sum(axis=-1, keepdims=True)
    shares /= total
    return (largest + np.log(total))[..., 0], shares


class Kernels(NamedTuple):
    """The logs of one quantity, with the derivatives that `Channel` documents for the times."""

    logs: Callable[[], Array]
    gradient: Callable[[Array], Array]
    jacobian: Callable[[], Array]
    hessian: Callable[[Array, Array], Array]


def time_kernels(channel: Channel) -> Kernels:
    """ln T."""
    return Kernels(lambda: channel.log_times, channel.gradient, channel.jacobian, channel.hessian)


def inverse_sinr_kernels(channel: Channel) -> Kernels:
    """−ln SINR."""
    return Kernels(
        lambda: -channel.log_sinr,
        lambda weights: channel.sinr_gradient(-weights),
        lambda: -channel.sinr_jacobian(),
        lambda weights, outer: channel.sinr_hessian(-weights, outer),
    )


def energy_kernels(channel: Channel, scaled: ScaledProblem, log_powers: Array) -> Kernels:
    """ln(draw × T). The caller keeps `log_powers`, `[state][user]`, at the channel's point."""
    amplifiers, circuits = scaled.amplifier_power, scaled.circuit_power
    log_amplifiers, identity = np.log(amplifiers), np.eye(len(circuits))
    log_circuits = np.log(circuits, out=np.full(len(circuits), -np.inf), where=circuits > 0)

    def log_draws() -> Array:
        return np.logaddexp(log_amplifiers + log_powers, log_circuits)

    def slopes() -> Array:
        return np.exp(log_amplifiers + log_powers - log_draws())

    def hessian(weights: Array, outer: Array) -> Array:
        own = slopes()
        mixed = (outer * own)[..., None] * channel.jacobian()
        diagonal = own * (weights * (1 - own) + outer * own)
        mixed += mixed.swapaxes(1, 2) + diagonal[..., None] * identity
        return channel.hessian(weights, outer) + mixed

    return Kernels(
        lambda: channel.log_times + log_draws(),
        lambda weights: channel.gradient(weights) + weights * slopes(),
        lambda: channel.jacobian() + slopes()[..., None] * identity,
        hessian,
    )


class Curvature:
    """A Hessian being summed. What the channel adds is gathered first, and computed once."""

    def __init__(self, size: int) -> None:
        self.matrix = np.zeros((size, size))
        self._gathered: dict[Kernels, Array] = {}

    def add_channel(self, kernels: Kernels, slopes: Array, outer: Array | float) -> None:
        """Adds `kernels.hessian(slopes, outer)`."""
        sums = self._gathered.setdefault(kernels, np.zeros((2, *slopes.shape)))
        sums[0] += slopes
        sums[1] += outer

    def add_outer(self, rows: Array, factors: Array) -> None:
        """Adds Σ factor × row rowᵀ. Short rows stand for the leading variables."""
        width = rows.shape[1]
        self.matrix[:width, :width] += (rows.T * factors) @ rows

    def add_blocks(self, blocks: Array) -> None:
        """Adds `[state][user][user]` along the diagonal."""
        users = blocks.shape[1]
        for state, block in enumerate(blocks):
            span = slice(state * users, (state + 1) * users)
            self.matrix[span, span] += block

    def total(self) -> Array:
        """The finished sum."""
        for kernels, (slopes, outer) in self._gathered.items():
            self.add_blocks(kernels.hessian(slopes, outer))
        return self.matrix


class StateLogs:
    """The logs y of a quantity, `[row][user]`, with a row for each state."""

    def __init__(self, scaled: ScaledProblem, kernels: Kernels) -> None:
        self.kernels = kernels
        self.states, self.users = scaled.direct.shape
        self.probabilities = scaled.probabilities
        self.values = np.zeros(0)

    def update(self) -> None:
        """Follows the channel to its present point."""
        self.values = self.kernels.logs()

    def pattern(self) -> NDArray[np.bool_]:
        """`[row][log power]`: which powers each row depends on."""
        return np.eye(self.states, dtype=bool).repeat(self.users, axis=1)

    def gradient(self, slopes: Array) -> Array:
        """The gradient of Σ slopes × y, flat."""
        return self.kernels.gradient(slopes).ravel()

    def jacobian(self) -> Array:
        """`[row × user][log power]`."""
        blocks = self.kernels.jacobian()
        if self.states == 1:
            return blocks[0]
        whole = np.zeros((self.states, self.users) * 2)
        whole[np.arange(self.states), :, np.arange(self.states)] = blocks
        return whole.reshape(self.states * self.users, -1)

    def add_curvature(self, curvature: Curvature, slopes: Array, outer: Array | float) -> None:
        """Adds Σ slopes ∇²y + outer ∇y ∇yᵀ."""
        curvature.add_channel(self.kernels, slopes, outer)

    def add_coupling(self, curvature: Curvature, matrices: Array) -> None:
        """Adds Σ matrices[row, i, j] ∇y[row, i] ∇y[row, j]ᵀ."""
        blocks = self.kernels.jacobian()
        curvature.add_blocks(blocks.transpose(0, 2, 1) @ matrices @ blocks)


class MeanLogs(StateLogs):
    """The same for the logs of its means, which make one row."""

    def __init__(self, scaled: ScaledProblem, kernels: Kernels) -> None:
        super().__init__(scaled, kernels)
        self.probabilities = np.ones(1)
        self._log_probabilities = np.log(scaled.probabilities)
        self._shares = np.zeros(0)

    def update(self) -> None:
        means, shares = log_sum_exp(self.kernels.logs().T + self._log_probabilities)
        self.values, self._shares = means[None], shares.T

    def pattern(self) -> NDArray[np.bool_]:
        return np.ones((1, self.states * self.users), dtype=bool)

    def gradient(self, slopes: Array) -> Array:
        return super().gradient(slopes * self._shares)

    def jacobian(self) -> Array:
        return np.hstack(list(self._shares[:, :, None] * self.kernels.jacobian()))

    def add_curvature(self, curvature: Curvature, slopes: Array, outer: Array | float) -> None:
        # With l a state's log, ∇²y = Σ share (∇²l + ∇l ∇lᵀ) − ∇y ∇yᵀ.
        spread = slopes * self._shares
        super().add_curvature(curvature, spread, spread)
        if (rest := outer - slopes).any():
            curvature.add_outer(self.jacobian(), rest[0])

    def add_coupling(self, curvature: Curvature, matrices: Array) -> None:
        rows = self.jacobian()
        width = rows.shape[1]
        curvature.matrix[:width, :width] += rows.T @ matrices[0] @ rows
