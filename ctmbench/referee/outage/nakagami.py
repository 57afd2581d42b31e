"""Nakagami fading, by inverting the moment-generating function of interference minus signal.

With shape m on the wanted link and m′ on the others, z = levels / m′ and β = m × sinr_per_snr,

    (1 / 2πi) ∫ e^t Π(1 − z t)^−m′ (1 + t / β)^−m dt / t

is the outage on a path that passes right of 0, and the outage less 1 on one that passes left of it.
The product is nearly all the work, and does not depend on β. So the saddle-point approximation
places one hyperbola for each receiver, and the target is then sought on that path.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv

from ctmbench.model.clock import checkpoint
from ctmbench.model.keys import Keys
from ctmbench.model.values import Array
from ctmbench.referee.outage.targets import Targets, find_roots, smaller_tails
from ctmbench.referee.rounding import UNIT, relative_error

Complex = NDArray[np.complex128]

# Receivers × nodes × links to an array: enough to hide NumPy's overhead, and still in cache.
_TERMS_AT_ONCE = 64_000
_NODES_AT_ONCE = 16
# The trapezoidal rule's error is about e to minus the first, and its last term to minus the second.
_RULE_EXPONENT, _LAST_TERM_EXPONENT = 42, 39
# The hyperbola's greatest angle, and its scale in widths of the saddle. More takes fewer nodes,
# until the terms grow and cancel.
_WIDEST_ANGLE, _SCALE = 0.65, 0.55
# A path serves while the log tail changes by less than this. More would cost digits, and less would
# cost paths. On the left, the singularity at −β moves towards the path.
_REACH_RIGHT, _REACH_LEFT = 0.75, 0.15
# The saddle-point approximation may never reach a tail above 0.39, so it aims no higher than this.
_LARGEST_AIM = 0.3
# Times that factors are multiplied in pairs before a logarithm. More could overflow.
_PAIRINGS = 3
# With z t below this, a product of those factors stays above a tenth.
_STRONG = 0.25
# The error that is charged, as a multiple of its estimate.
_ROUNDINGS = 2


def targets(problem: Keys, levels: Array) -> Targets:
    """The other rule has twice the step."""
    assert problem.fading and problem.cross_fading and problem.outage is not None
    shape, cross_shape = problem.fading.parameter, problem.cross_fading.parameter
    users, outage = len(levels), problem.outage.ravel()
    best = gammaincinv(shape, outage) / shape
    guesses = np.log(shape * best / (1 + levels.sum(axis=1)))
    (log_beta, coarse, errors), shares = np.empty((3, users)), np.empty_like(levels)
    rows = max(1, _TERMS_AT_ONCE // (_NODES_AT_ONCE * users))
    for first in range(0, users, rows):
        block = slice(first, first + rows)
        receivers = _Receivers(shape, cross_shape, levels[block], outage[block])
        log_beta[block], coarse[block], shares[block] = receivers.solve(guesses[block])
        errors[block] = receivers.error(log_beta[block])
    conditioning = 1 + errors / relative_error(users)
    return Targets(
        np.exp(log_beta) / shape, shares, best, conditioning, lambda: [np.exp(coarse) / shape]
    )


class _Receivers:
    """Arrays are `[receiver]` or `[receiver][node]`, behind any axis of links."""

    def __init__(self, shape: float, cross_shape: float, levels: Array, outage: Array) -> None:
        self.shape, self.cross_shape = shape, cross_shape
        self.z = np.ascontiguousarray(levels.T) / cross_shape
        self.falling_z = np.sort(self.z, axis=0)[::-1]
        self.sides, tails = smaller_tails(outage)
        self.log_tails = np.log(tails)
        # The saddle is a share of the way from 0 to this edge on the right, or to −β on the left.
        self.edges = 1 / np.maximum(self.z.max(axis=0), 1 / (shape + 2))
        self.logits = np.zeros(len(levels))

    def solve(self, guesses: Array) -> tuple[Array, Array, Array]:
        """ln β, the same by the coarser rule, and the shares."""
        log_beta = find_roots(self._approximate_excess, guesses, 0.03 / self.shape**0.5)
        reach = np.where(self.sides > 0, _REACH_RIGHT, _REACH_LEFT)
        reach /= np.maximum(self.approximate_slopes, 0.5)

        def excess_on_new_path(log_beta: Array) -> tuple[Array, Array]:
            # The larger β is, the further the terms reach.
            self._lay_path(*self._saddles(np.exp(log_beta)), np.exp(log_beta + reach))
            return self._excess(log_beta)

        log_beta = find_roots(excess_on_new_path, log_beta, reach)
        log_beta = find_roots(self._excess, log_beta, 1e-13)
        self.last_excess = self._excess(log_beta)[0]
        whole, slopes = self.terms.imag.sum(axis=1), self.by_log_beta
        coarse = log_beta + (whole - 2 * self.terms[:, ::2].imag.sum(axis=1)) / slopes
        return log_beta, coarse, self._by_log_levels() / slopes[:, None]

    def error(self, log_beta: Array) -> Array:
        """After `solve`: of ln β, from what is left of the excess and from the terms' rounding.

        A term's relative error is the error of its log, whose parts may be large and cancel.
        """
        signal = self.shape * abs(_log1p(self.t / np.exp(log_beta)[:, None]))
        sizes = np.where(self.terms != 0, 1 + abs(self.t) + abs(self.logs) + signal, 0)
        tail = UNIT * np.vecdot(abs(self.terms), sizes)
        tail += abs(self.last_excess * self.terms.imag.sum(axis=1))
        return _ROUNDINGS * (tail / abs(self.by_log_beta) + UNIT * abs(log_beta))

    def _saddles(self, beta: Array) -> tuple[Array, Array]:
        """Where the integrand is least along the real axis, and its width across it."""
        is_right = self.sides > 0
        edges = np.where(is_right, self.edges, -beta)

        def parts(logits: Array) -> tuple[Array, ...]:
            """t; and of interference and signal, t times the log's slope and t² its curvature."""
            t = edges / (1 + np.exp(-logits))
            ratios = self.z * t
            ratios /= 1 - ratios
            signal = self.shape * t / (beta + t)
            return (
                t,
                t + self.cross_shape * ratios.sum(axis=0),
                signal,
                self.cross_shape * (ratios * ratios).sum(axis=0),
                signal * signal / self.shape,
            )

        def imbalance(logits: Array) -> tuple[Array, Array]:
            """interference − signal = 1, as a log ratio, which is nearly linear in the logit."""
            t, heard, signal, heard_curvature, signal_curvature = parts(logits)
            first, second = heard - ~is_right, signal + is_right
            slopes = (heard + heard_curvature) / first - (signal - signal_curvature) / second
            return self.sides * np.log(first / second), self.sides * slopes * (1 - t / edges)

        self.logits = find_roots(imbalance, self.logits, 0.01 / self.shape**0.5)
        t, _, _, heard_curvature, signal_curvature = parts(self.logits)
        return t, abs(t) / np.sqrt(1 + heard_curvature + signal_curvature)

    def _approximate_excess(self, log_beta: Array) -> tuple[Array, Array]:
        """`_excess`, by the saddle-point approximation (Daniels, 1954)."""
        beta = np.exp(log_beta)
        t, widths = self._saddles(beta)
        logs = t - self.cross_shape * np.log1p(-self.z * t).sum(axis=0)
        logs += np.log(widths / abs(t) / math.sqrt(math.tau)) - self.shape * np.log1p(t / beta)
        self.approximate_slopes = self.shape * abs(t) / (beta + t)
        aims = np.minimum(self.log_tails, math.log(_LARGEST_AIM))
        return self.sides * (logs - aims), self.approximate_slopes

    def _lay_path(self, centres: Array, widths: Array, beta: Array) -> None:
        """Sets the nodes `t`, as far as their terms count, and those terms' `logs` without β.

        The path is t = centre + radius (sin α − sin(α − iu)). The angle α keeps the signal's factor
        from growing along it.
        """
        angle = min(_WIDEST_ANGLE, self.shape**-0.5)
        spacing = math.tau * angle / _RULE_EXPONENT
        radii = (_SCALE / math.sin(angle) * widths)[:, None]
        count = 2 * max(_NODES_AT_ONCE // 2, min(_TERMS_AT_ONCE // (2 * self.z.size), 64))
        nodes: list[Complex] = []
        logs: list[Complex] = []
        going = np.arange(len(centres))
        while len(going):
            checkpoint()
            turned = angle - 1j * spacing * (len(nodes) * count + np.arange(count))
            t, log = np.zeros((2, len(centres), count), complex)
            log -= np.inf
            t[going] = own = centres[going, None] + radii[going] * (np.sin(angle) - np.sin(turned))
            steps = np.log(1j * spacing / math.pi * np.cos(turned) * (radii[going] / own))
            log[going] = (
                own + steps - self.cross_shape * _log_product(self.falling_z[:, going], own)
            )
            nodes.append(t)
            logs.append(log)
            fall = (logs[0][:, 0] - log[:, -1]).real
            fall += self.shape * np.log(abs(beta + t[:, -1]) / (beta + centres))
            # The derivative by the noise has a further factor t.
            going = np.flatnonzero(fall < _LAST_TERM_EXPONENT + np.log1p(abs(t[:, -1])))
        self.t, self.logs = np.hstack(nodes), np.hstack(logs)
        self.logs[:, 0] -= math.log(2)

    def _excess(self, log_beta: Array) -> tuple[Array, Array]:
        """The log of the tail over its limit, signed to rise with ln β, and its slope."""
        beta = np.exp(log_beta)[:, None]
        logs = self.logs - self.shape * _log1p(self.t / beta)
        peaks = logs[:, 0].real
        self.terms = np.exp(logs - peaks[:, None])
        self.by_log_beta = self.shape * (self.terms * self.t / (beta + self.t)).imag.sum(axis=1)
        whole = self.sides * self.terms.imag.sum(axis=1)
        return self.sides * (peaks + np.log(whole) - self.log_tails), self.by_log_beta / whole

    def _by_log_levels(self) -> Array:
        """The derivatives of the sum of the terms: m′ Im Σ terms × z t / (1 − z t)."""
        z = self.z.T
        # Im(f / (1 − z t)) = (Im f − z Im(f t̄)) / |1 − z t|², which needs no complex division.
        f = self.terms * self.t
        numerators = np.stack([f.imag, (f * self.t.conj()).imag], axis=1)
        sums = np.zeros((len(z), 2, len(self.z)))
        count = max(_NODES_AT_ONCE, _TERMS_AT_ONCE // z.size)
        for first in range(0, self.t.shape[1], count):
            checkpoint()
            t = self.t[:, first : first + count, None]
            real, imag = t.real * z[:, None], t.imag * z[:, None]
            real -= 1
            real *= real
            real += np.square(imag, out=imag)
            sums += numerators[..., first : first + count] @ np.reciprocal(real, out=real)
        return self.cross_shape * z * (sums[:, 0] - z * sums[:, 1])


def _log_product(z: Array, t: Complex) -> Complex:
    """Σ ln(1 − z t) over the links, strongest first, for t that move up and to the left.

    Every factor lies in the lower half-plane. A product of two that leaves it is turned back by π.
    Factors are kept less 1, as in (1 + x)(1 + y) = 1 + (x + y + x y). Otherwise each would lose
    the digits of a small z t, and a large shape would magnify that loss. A product
    near 0 would lose its digits in that form, so the factors that lead to one stay single.
    """
    single = np.count_nonzero((z * t[:, 0].real > _STRONG).any(axis=1))
    single += (len(z) - single) % 2**_PAIRINGS
    singles, excess = np.split(z[..., None] * -t, [single])
    half_turns = np.zeros(t.shape)
    for _ in range(_PAIRINGS):
        x, y = excess[::2], excess[1::2]
        excess = x * y
        excess += x
        excess += y
        has_left = excess.imag > 0
        np.subtract(-2, excess, out=excess, where=has_left)
        half_turns += has_left.sum(axis=0)
    logs = _log1p(np.concatenate([singles, excess]))
    return logs.real.sum(axis=0) - 1j * (abs(logs.imag).sum(axis=0) + math.pi * half_turns)


def _log1p(values: Complex) -> Complex:
    """NumPy's own loses the digits of small values."""
    real, imag, logs = values.real, values.imag, np.empty_like(values)
    is_small = abs(real) + abs(imag) < 0.5
    np.log1p(real * (2 + real) + imag * imag, out=logs.real, where=is_small)
    logs.real /= 2
    np.log(abs(1 + values), out=logs.real, where=~is_small)
    np.arctan2(imag, 1 + real, out=logs.imag)
    return logs
