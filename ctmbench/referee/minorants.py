"""For each aggregate, functions below its log that are linear in the logs of its terms.

For any shares a ≥ 0 that sum to 1, ln aggregate(v) ≥ Σ a (ln v + offset(a)). This is the inequality
of arithmetic and geometric means, and it is tight where the shares are the aggregate's own.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ctmbench.model.costs import Aggregate, Cost
from ctmbench.model.values import Array
from ctmbench.referee.rounding import TINY, relative_error


class _Rule(NamedTuple):
    offsets: Callable[[Array, float], Array | float]
    """From the shares and the cost's order."""
    own_shares: Callable[[Array, float], Array]
    """From the terms and the order, up to a factor."""


def _top_offsets(shares: Array, count: float) -> Array:
    """top:r ≥ λ·v where λ ≤ 1 and Σλ ≤ r. The best is min(1, τ a), with the largest such τ."""
    tails = np.sort(shares).cumsum(axis=-1)[..., : -int(count) - 1 : -1]
    factor = ((count - np.arange(count)) / tails).max(axis=-1, keepdims=True)
    return np.minimum(-np.log(shares), np.log(factor))


def _top_shares(terms: Array, count: float) -> Array:
    return np.where(np.argsort(np.argsort(-terms)) < count, terms, 0)


def _norm_shares(terms: Array, order: float) -> Array:
    return (terms / terms.max(axis=-1, keepdims=True)) ** order


_RULES: dict[Aggregate, _Rule] = {
    "sum": _Rule(lambda shares, _: -np.log(shares), lambda terms, _: terms),
    "max": _Rule(lambda shares, _: 0.0, _top_shares),
    "top": _Rule(_top_offsets, _top_shares),
    "norm": _Rule(lambda shares, order: -np.log(shares) / order, _norm_shares),
}


def minorant(
    cost: Cost, coefficients: Array, values: Array, unit: Any, shares: Array | None
) -> tuple[Array, Array]:
    """Shares a and logs l, with ln(cost / unit) ≥ Σ a (l + ln(v / values)) for all quantities v.

    The given `shares` need not sum to 1. Where none can be used, the aggregate's own are taken.
    """
    if cost.aggregate == "geometric_mean":
        shares = coefficients / coefficients.sum(axis=-1, keepdims=True)
        # Logs lose digits in proportion to their size, which the difference no longer shows.
        base = np.log(unit)
        base += 2 * relative_error(values.shape[-1]) * abs(base)
        return shares, np.where(coefficients > 0, np.log(values) - base, 0)
    rule = _RULES[cost.aggregate]
    terms = coefficients * values
    usable = terms > TINY * np.maximum(unit, 1)
    shares = np.where(usable & (shares > TINY), shares, 0) if shares is not None else 0 * usable
    is_given = shares.any(axis=-1, keepdims=True) & (cost.aggregate != "sum")
    if not is_given.all():
        own = rule.own_shares(np.where(usable, terms, 0), cost.order)
        shares = np.where(is_given, shares, np.where(usable & (own > TINY), own, 0))
    shares /= shares.sum(axis=-1, keepdims=True)
    logs = np.log(terms / unit) + rule.offsets(shares, cost.order)
    return shares, np.where(shares == 0, 0, logs)


def own_shares(cost: Cost, terms: Array) -> Array:
    """Each term's elasticity in an aggregate of weighted terms, up to a factor."""
    return _RULES[cost.aggregate].own_shares(terms, cost.order)
