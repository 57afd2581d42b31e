"""From log powers to log SINRs to log rates, in exponential cones.

Links are numbered flat over states and users. Each function returns a lower bound, which is tight
wherever the cost or a limit needs it to be.
"""

from functools import cache

import cvxpy as cp
import numpy as np

from ctmbench import ScaledProblem
from ctmbench_cvxpy.cones import (
    Array,
    Constraints,
    Indices,
    Mask,
    exponential_sums,
    exponentials_below,
    group_sums,
)

_MOST_NODES = 100


def log_sinr(
    scaled: ScaledProblem,
    log_powers: cp.Variable,
    links: Indices,
    constraints: Constraints,
    accuracy: float,
    balance: float,
) -> cp.Expression:
    """The log SINRs of these links, or the log targets that Rayleigh outage limits allow."""
    users, own = len(scaled.users), scaled.self_interference
    cross = scaled.cross.reshape(-1, users)[links]
    if own is not None and scaled.outage is None:
        cross[np.arange(len(links)), links % users] = own.ravel()[links]
    row, transmitter = np.nonzero(cross)
    column = links[row] // users * users + transmitter
    gains = cross[row, transmitter]
    # Noise and interference are counted as shares of their total at full power.
    total = 1 + cross.sum(axis=1)
    shares = gains / total[row]
    # The margin is the SINR per unit of power, against its value when all are at full power.
    margin = cp.Variable(len(total))
    used = exponential_sums(
        margin - np.log(total), np.arange(len(total)), constraints, total**-balance
    )
    if len(row):
        sizes = shares**balance
        terms = margin[row] + log_powers[column] + np.log(shares / sizes)
        loads = cp.Variable(len(row))
        if scaled.outage is None:
            constraints.append(exponentials_below(terms, loads))
        else:
            assert scaled.problem.cross_fading is not None
            units = _allowance(scaled)[links[row]] / scaled.problem.cross_fading.parameter
            # No link's loss can be above its unit, nor above the noise's loss times its gain.
            slight = (units * np.minimum(gains, 1)) ** 2 / 24 <= accuracy
            _fade(terms, loads, units * sizes, slight, constraints)
        used += group_sums(row, sizes, len(total)) @ loads
    constraints.append(used <= 1)
    alone = (scaled.direct * _allowance(scaled)).ravel()[links]
    sinr = margin + log_powers[links] + np.log(alone / total)
    if own is None or scaled.outage is None:
        return sinr
    # Self-interference fades with the wanted link, so it adds a constant to 1 / target.
    ratios, kept = (own / scaled.direct).ravel()[links], cp.Variable(len(links))
    some = np.flatnonzero(ratios)
    parts = [kept - sinr, kept[some] + np.log(ratios[some])] if len(some) else [kept - sinr]
    groups = np.append(np.arange(len(links)), some)
    constraints.append(exponential_sums(cp.hstack(parts), groups, constraints) <= 1)
    return kept


def _allowance(scaled: ScaledProblem) -> Array:
    """−ln(1 − outage): the share of its SNR that a user alone can count on."""
    return np.ones(1) if scaled.outage is None else -np.log1p(-scaled.outage)


def _fade(
    terms: cp.Expression, loads: cp.Variable, units: Array, slight: Mask, constraints: Constraints
) -> None:
    """Says that ln(1 + z) ≤ t, for z = units × exp(terms) and the loss t = units × loads.

    The exact form is z e^−t + e^−t ≤ 1, which loses its digits as t nears 0. There, z ≤ t e^(t/2)
    is short by only t² / 24, and takes one cone for two.
    """
    losses = cp.multiply(units, loads)
    if len(links := np.flatnonzero(slight)):
        constraints.append(exponentials_below((terms - losses / 2)[links], loads[links]))
    if len(links := np.flatnonzero(slight == 0)):
        parts = cp.Variable(len(links))
        constraints += [
            exponentials_below((terms - losses)[links], parts),
            exponentials_below(-losses[links], 1 - cp.multiply(units[links], parts)),
        ]


def log_rates(
    scaled: ScaledProblem,
    log_sinr: cp.Expression,
    links: Indices,
    constraints: Constraints,
    accuracy: float,
) -> cp.Expression:
    """v = ln u, for the rate u = ln(1 + e^s) in nats, where e^s is the SINR over its gap.

    That has no exact conic form, but u ≤ ln(1 + e^s) says u ∫₀¹ e^(ut) dt ≤ e^s, and a quadrature
    rule turns the integral into a sum of exponentials.
    """
    best = scaled.direct * np.exp(scaled.max_log_powers) * _allowance(scaled)
    if scaled.self_interference is not None:
        best /= 1 + best * scaled.self_interference / scaled.direct
    if scaled.sinr_gap is not None:
        best /= scaled.sinr_gap
        log_sinr = log_sinr - np.log(scaled.sinr_gap)[links % len(scaled.users)]
    highest = np.log1p(best).ravel()[links]
    nodes, weights = _rule_for(highest.max(), accuracy)
    logs = cp.Variable(len(highest))
    rates = exponential_sums(logs, np.arange(len(highest)), constraints, highest)
    row, node = np.divmod(np.arange(len(highest) * len(nodes)), len(nodes))
    terms = (logs - log_sinr)[row] + cp.multiply(nodes[node], rates[row]) + np.log(weights[node])
    constraints.append(exponential_sums(terms, row, constraints) <= 1)
    return logs


def _rule_for(rate: float, accuracy: float) -> tuple[Array, Array]:
    """The shortest Gauss–Legendre rule that is accurate at this rate, and so at all lower ones."""
    for count in range(1, _MOST_NODES):
        nodes, weights = _gauss_legendre(count)
        if abs(rate * weights @ np.exp((nodes - 1) * rate) / np.expm1(-rate) + 1) <= accuracy:
            break
    return nodes, weights


@cache
def _gauss_legendre(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2
