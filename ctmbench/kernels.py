"""The compiled SINR, time and reliability functions, for people who write their own solver."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ctmbench._core import runtime
from ctmbench._core.channels import channels_of
from ctmbench._core.network import Network
from ctmbench.errors import InputError
from ctmbench.model.problem import Problem
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array

VECTOR_BUILD: str = runtime.VECTOR_BUILD
"""The vector kernels in use: "avx2" or "baseline". The variable CTMBENCH_VECTOR chooses."""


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


class Channel:
    """Log SINRs and log completion times, with their derivatives by x = ln(power / max_power).

    Arrays are `[state][user]` over the users and states of the `ScaledProblem`, and may come in
    flat. Under outage limits the SINR is the target that the limit allows. ln SINR is concave in
    x, and ln T is convex. The work is done without the GIL; give each thread its own `Channel`.

    With `exact_hessian=False`, Nakagami and log-normal Hessians of more than 16 users are
    approximate and much cheaper: they keep the joint curvature of the 15 strongest interferers at
    each receiver, and measure it again only when a power has moved by 2%.
    """

    def __init__(self, problem: Problem | ScaledProblem, exact_hessian: bool = True) -> None:
        self._scaled = ScaledProblem.of(problem) if isinstance(problem, Problem) else problem
        if not len(self._scaled.users):
            raise InputError("every user is switched off, so there is no channel to evaluate")
        self._exact_hessian = exact_hessian
        self._network = self._new_network()
        self._probe: Network | None = None

    def move_to(self, log_powers: ArrayLike) -> None:
        """Evaluates the channel at x, unless it is there already."""
        self._network.move_to(log_powers)

    @property
    def log_sinr(self) -> Array:
        """`[state][user]`."""
        return self._network.logs(False)

    @property
    def log_times(self) -> Array:
        """ln of seconds, `[state][user]`."""
        return self._network.logs(True)

    def gradient(self, weights: ArrayLike) -> Array:
        """The gradient of Σ weights × ln T, `[state][user]`, without forming the Jacobian."""
        return self._network.gradient(weights)

    def jacobian(self) -> Array:
        """∂ ln T_i / ∂x_j, `[state][i][j]`."""
        return self._network.jacobian(True)

    def hessian(self, weights: ArrayLike, outer: ArrayLike | None = None) -> Array:
        """Σ weights_i ∇² ln T_i + outer_i ∇ ln T_i ∇ ln T_iᵀ, `[state][user][user]`.

        For the Hessian of Σ a T, pass a × T as both.
        """
        return self._network.hessian(weights, outer, True)

    def sinr_jacobian(self) -> Array:
        """∂ ln SINR_i / ∂x_j, `[state][i][j]`."""
        return self._network.jacobian(False)

    def sinr_hessian(self, weights: ArrayLike) -> Array:
        """Σ weights_i ∇² ln SINR_i, `[state][user][user]`."""
        return self._network.hessian(weights, None, False)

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
        value, slope, bend = probe.reliability(log_sinr, log_powers).T
        level = probe.jacobian(False)[0]
        hessian = None
        if weights is not None:
            # ln Φ is constant along s = s(x). Differentiating that twice gives its Hessian from
            # the Hessian of s(x), and from the mixed derivatives by s and x.
            weights = np.asarray(weights, dtype=np.float64).ravel()
            mixed = weights[:, None] * (probe.mixed_derivatives(slope) - np.diag(bend))
            by_powers = -probe.hessian(weights * slope, weights * bend, False)[0]
            by_powers -= mixed.T @ level + level.T @ mixed
            hessian = np.block([[np.diag(weights * bend), mixed], [mixed.T, by_powers]])
        return Reliability(value, slope, -slope[:, None] * level, hessian)

    def _new_network(self) -> Network:
        return Network(channels_of(self._scaled, runtime.Watch(), self._exact_hessian))
