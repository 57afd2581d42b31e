"""The compiled SINR, time and reliability functions, for people who write their own solver."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ctmbench._core import runtime
from ctmbench._core.channel.build import channels_of, curve_for
from ctmbench._core.channel.curve import InverseSinr, LinkCurve
from ctmbench._core.channel.network import Network
from ctmbench.errors import InputError
from ctmbench.model.costs import Quantity
from ctmbench.model.display import brief_repr
from ctmbench.model.problem import Problem
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array

VECTOR_BUILD: str = runtime.VECTOR_BUILD
"""The vector kernels in use: "avx512", "avx2" or "baseline". CTMBENCH_VECTOR can choose."""


@dataclass(frozen=True, eq=False)
class Reliability:
    """ln Φ_i(s_i, x), the log probability that user i meets the log SINR target s_i."""

    log_reliability: Array
    """`[user]`."""
    by_target: Array
    """∂ ln Φ_i / ∂s_i, `[user]`."""
    by_powers: Array
    """∂ ln Φ_i / ∂x_j, `[user][user]`."""
    hessian: Array | None
    """Of Σ weights × ln Φ, by (s, x): `[2 × user][2 × user]`. None if no weights were given."""

    __repr__ = brief_repr


def curve_in(
    scaled: ScaledProblem, quantity: Quantity, self_ratios: Array | None = None, state: int = 0
) -> LinkCurve:
    """The core's curve from an SINR to a quantity, for the users that transmit."""
    users = scaled.users
    return curve_for(scaled.problem, lambda key: key.take(users), quantity, self_ratios, state)


class Channel:
    """Log SINRs and log completion times, with their derivatives by x = ln(power / max_power).

    Arrays are `[state][user]` over the users and states of the `ScaledProblem`, and may come in
    flat. Under outage limits the SINR is the target that the limit allows. It includes any
    self-interference, and the time any SINR gap and short packets. ln SINR is concave in x, and
    ln T is convex. The work is done without the GIL; give each thread its own `Channel`.

    Parameters
    ----------
    problem : Problem or ScaledProblem
    exact_hessian : bool
        If false, Nakagami and log-normal Hessians of more than 16 users are approximate and much
        cheaper. They keep the joint curvature of the 15 strongest interferers at each receiver, and
        measure it again only when a power has moved by 2%.

    Examples
    --------
    >>> channel = ctmbench.Channel(ctmbench.Problem([[4, 1], [2, 5]]))
    >>> channel.move_to([0, 0])
    >>> np.exp(channel.log_sinr).round(3)
    array([[2.   , 1.667]])
    """

    def __init__(self, problem: Problem | ScaledProblem, exact_hessian: bool = True) -> None:
        self._scaled = ScaledProblem.of(problem) if isinstance(problem, Problem) else problem
        if not len(self._scaled.users):
            raise InputError("every user is switched off, so there is no channel to evaluate")
        self._exact_hessian = exact_hessian
        self._network = self._new_network()
        self._times = self._curves("time")
        self._inverse_sinr = self._curves("inverse_sinr")
        self._probe: Network | None = None

    def __repr__(self) -> str:
        return f"<Channel of {self._scaled.problem!r}>"

    def move_to(self, log_powers: ArrayLike) -> None:
        """Evaluates the channel at x, unless it is there already."""
        self._network.move_to(log_powers)

    @property
    def log_sinr(self) -> Array:
        """`[state][user]`."""
        return self._network.logs(self._inverse_sinr, -1)

    @property
    def log_times(self) -> Array:
        """ln of seconds, `[state][user]`."""
        return self._network.logs(self._times, 1)

    def gradient(self, weights: ArrayLike) -> Array:
        """The gradient of Σ weights × ln T, `[state][user]`, without forming the Jacobian."""
        return self._network.gradient(self._times, weights)

    def jacobian(self) -> Array:
        """∂ ln T_i / ∂x_j, `[state][i][j]`."""
        return self._network.jacobian(self._times, 1)

    def hessian(self, weights: ArrayLike, outer: ArrayLike | None = None) -> Array:
        """Σ weights_i ∇² ln T_i + outer_i ∇ ln T_i ∇ ln T_iᵀ, `[state][user][user]`.

        For the Hessian of Σ a T, pass a × T as both.
        """
        return self._network.hessian(self._times, 1, weights, outer)

    def sinr_gradient(self, weights: ArrayLike) -> Array:
        """The gradient of Σ weights × ln SINR, `[state][user]`."""
        return -self._network.gradient(self._inverse_sinr, weights)

    def sinr_jacobian(self) -> Array:
        """∂ ln SINR_i / ∂x_j, `[state][i][j]`."""
        return self._network.jacobian(self._inverse_sinr, -1)

    def sinr_hessian(self, weights: ArrayLike, outer: ArrayLike | None = None) -> Array:
        """As `hessian`, for ln SINR."""
        return self._network.hessian(self._inverse_sinr, -1, weights, outer)

    def reliability(
        self, log_sinr: ArrayLike, log_powers: ArrayLike, weights: ArrayLike | None = None
    ) -> Reliability:
        """The paper's reliability function at any targets, with a Hessian if given weights.

        Nakagami and log-normal values come from 1 − outage, so they lose their relative
        precision where Φ is tiny.
        """
        if self._scaled.outage is None:
            raise InputError("the problem has no fading law, so it has no reliability function")
        probe = self._probe = self._probe or self._new_network()
        plain: list[LinkCurve] = [InverseSinr(np.ones(len(self._scaled.users)))]
        targets, stretch = self._without_self_interference(log_sinr)
        value, slope, curvature = probe.reliability(targets, log_powers).T
        level = probe.jacobian(plain, -1)[0]
        hessian = None
        if weights is not None:
            # ln Φ is constant along s = s(x). Differentiating that twice gives its Hessian from
            # the Hessian of s(x), and from the mixed derivatives by s and x.
            weights = np.asarray(weights, dtype=np.float64).ravel()
            mixed = weights[:, None] * (probe.mixed_derivatives(slope) - np.diag(curvature))
            by_powers = -probe.hessian(plain, -1, weights * slope, weights * curvature)[0]
            by_powers -= mixed.T @ level + level.T @ mixed
            by_targets = weights * stretch * (curvature * stretch + slope * (stretch - 1))
            mixed *= stretch[:, None]
            hessian = np.block([[np.diag(by_targets), mixed], [mixed.T, by_powers]])
        return Reliability(value, slope * stretch, -slope[:, None] * level, hessian)

    def _without_self_interference(self, log_sinr: ArrayLike) -> tuple[ArrayLike, Array]:
        """The log targets that are as hard without it, and their derivatives by those given."""
        scaled = self._scaled
        if scaled.self_interference is None:
            return log_sinr, np.ones(len(scaled.users))
        used = np.exp(np.ravel(log_sinr)) * scaled.self_interference[0] / scaled.direct[0]
        if used.max() >= 1:
            raise InputError("a target is beyond the SINR that self-interference allows")
        return np.ravel(log_sinr) - np.log1p(-used), 1 / (1 - used)

    def _new_network(self) -> Network:
        scaled, deadline = self._scaled, runtime.Deadline()
        gains = scaled.users, scaled.outage, scaled.direct, scaled.cross
        return Network(channels_of(scaled.problem, *gains, deadline, self._exact_hessian))

    def _curves(self, quantity: Quantity) -> list[LinkCurve]:
        scaled, own = self._scaled, self._scaled.self_interference
        ratios = None if own is None else (own / scaled.direct)[None]
        return [curve_in(scaled, quantity, ratios, state) for state in range(len(scaled.states))]
