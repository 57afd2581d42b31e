"""Bounds that need no multipliers, for `max`, `max-min-sinr` and `power` without fading states.

Take any powers q, and let θ be the least q_j / p_j over the users that are on at the point p. Then
q ≥ θ p, with equality for some user j, so j's SINR at q is at most its SINR at θ p. That is the
argument of the Collatz–Wielandt formula, and it holds under every fading law.
"""

from typing import Any

import numpy as np

from ctmbench.referee.evaluation import Evaluation, over_all
from ctmbench.referee.quantities import rate_elasticities
from ctmbench.referee.rounding import TINY

_SHARED = frozenset(
    {"self_interference", "max_time", "min_sinr", "time_budgets"}
    | {"min_power", "power_budgets", "coefficients"}
    | {"sinr_gap", "min_rate", "error_probability", "dispersion"}
    | {"circuit_power", "amplifier_efficiency"}
)
_LEVEL_SUPPORTS, _POWER_SUPPORTS = _SHARED | {"max", "max-min-sinr", "fading"}, _SHARED | {"power"}
# How many times the rounding of one SINR a bound gives away.
_ROUNDINGS = 3


def monotone_bound(point: Evaluation) -> Any:
    """A lower bound for each sample, which is tight at the least powers, or None."""
    batch = point.batch
    is_power = batch.features <= _POWER_SUPPORTS
    if not (is_power or batch.features <= _LEVEL_SUPPORTS):
        return None
    rounding = _ROUNDINGS * point.rounding
    each = _least_shares(point, rounding) if is_power else _levels(point)
    if not point.has_all_digits:
        is_sound = (point.powers > TINY) & ((point.sinr > TINY) | ~batch.served)
        each = np.where(is_sound, each, np.where(point.powers == 0, np.inf, 0))
    least = over_all(np.minimum, each)
    bound = least * (point.cost if is_power else _tightness(point)) * (1 - rounding)
    return np.fmax(bound * ((bound > TINY) & (bound < np.inf)), 0)


def _levels(point: Evaluation) -> Any:
    """Scaling powers by θ multiplies an SINR by at most max(1, θ), and so a rate too."""
    return point.batch.weights * point.quantity(point.batch.cost.quantity)


def _tightness(point: Evaluation) -> Any:
    """If q keeps the power limits, then 1 / θ is at least the share that p uses of any."""
    used = point.most_used["max_power"]
    if "power_budgets" in point.usage:
        used = np.maximum(used, point.most_used["power_budgets"])
    return np.minimum(used, 1) * (used > TINY)


def _least_shares(point: Evaluation, rounding: Any) -> Any:
    """The least θ at which each user keeps its floor and its target, and at most 1.

    On a known channel, scaling by θ divides an SINR by 1 + a (1 / θ − 1), for the noise's share a.
    """
    batch, targets = point.batch, point.batch.min_sinr
    if "max_time" in point.usage or "min_rate" in point.usage:
        # The log time lies above its tangent in the log SINR, so a limit needs at least the SINR
        # at which that tangent meets it.
        used = np.maximum(point.usage.get("max_time", 0), point.usage.get("min_rate", 0))
        logs = np.log(used)
        logs -= rounding * (1 + abs(logs))
        needed = point.sinr * np.exp(logs / rate_elasticities(batch, point.sinr, point.nats))
        targets = np.maximum(targets, np.where((used > TINY) & (needed > TINY), needed, 0))
    noise_shares = point.links.sinr_per_snr * (1 if point.kept is None else point.kept)
    surplus = np.maximum(point.sinr / targets * (1 + rounding) - 1, 0)
    shares = np.fmax(1 / (1 + surplus / noise_shares), batch.min_power / point.powers)
    return np.minimum(shares, 1)
