"""From log powers to log times and SINRs, as Pyomo variables and constraints."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from scipy.special import gammaincinv

from ctmbench import ScaledProblem

Array = NDArray[np.float64]
Logs = list[list[Any]]
"""`[state][user]`."""

_DEEPEST_CUT = 100.0  # In ln(rate) below the start, which is 43 decades.
# Below this rate, in nats, a difference of exponentials has too few digits to stand for sinh.
_LEAST_PORTABLE_RATE = 1e-6


def add_channel(
    model: Any, scaled: ScaledProblem, start: Array, portable: bool
) -> tuple[Logs, Logs]:
    """Adds the channel, given `model.log_power`, and returns the log times and log 1 / SINRs.

    They are None where neither the cost nor a limit reads them.
    """
    problem, fading = scaled.problem, scaled.problem.fading
    # The share of its signal-to-noise ratio that a user alone can count on.
    allowance = np.ones(len(scaled.users))
    if fading is not None:
        allowance = gammaincinv(fading.parameter, scaled.outage) / fading.parameter
    own = 0 * start if scaled.self_interference is None else scaled.self_interference
    ratios = own / scaled.direct
    first_margins = -np.log1p(np.einsum("sij,sj->si", scaled.cross, np.exp(start)))
    alone = np.log(scaled.direct * allowance)
    gaps = problem.sinr_gap[scaled.users]
    first_rates = np.log(np.log1p(1 / (np.exp(-alone - start - first_margins) + ratios) / gaps))
    # Bounds that no optimum reaches keep long steps from overflowing.
    highest_rates = np.log(np.logaddexp(0, alone + scaled.max_log_powers)) + 1
    served, rated = (
        problem.served[scaled.users],
        (problem.timed | (problem.min_rate > 0))[scaled.users],
    )
    if scaled.cost.quantity in ("time", "inverse_rate", "energy"):
        rated = rated | (scaled.weights > 0)

    links = model.log_power.index_set()
    model.power = pyo.Expression(links, rule=lambda _, *link: pyo.exp(model.log_power[link]))
    model.log_rate = pyo.Var(
        [link for link in links if rated[link[1]]],
        initialize=lambda _, *link: first_rates[link],
        bounds=lambda _, *link: (min(first_rates[link], 0) - _DEEPEST_CUT, highest_rates[link]),
    )
    model.shared = pyo.Expression(pyo.Any)
    if fading is not None:
        model.margin = pyo.Var(links, initialize=lambda _, *link: first_margins[link])
    times, inverses = np.full((2, *start.shape), None)
    for link in (link for link in links if served[link[1]]):
        state, user = link
        gains = enumerate(scaled.cross[link].tolist())
        interference = [gain * model.power[state, other] for other, gain in gains if gain]
        if scaled.outage is None:
            if own[link]:
                interference.append(float(own[link]) * model.power[link])
            margin = -pyo.log(1 + pyo.quicksum(interference))
        else:
            margin = model.margin[link]
            noise = _shared(model, float(allowance[user]) * pyo.exp(margin))
            limit = -math.log1p(-scaled.outage[user])
            loss = _minus_log_reliability(model, scaled, noise, interference, limit)
            model.limits.add(pyo.log(loss / limit) <= 0)
        inverse = -float(alone[link]) - model.log_power[link] - margin
        if scaled.outage is not None and own[link]:
            # Self-interference fades with the wanted link, so it adds a constant to 1 / target.
            inverse = pyo.log(pyo.exp(inverse) + float(ratios[link]))
        inverses[link] = inverse
        if rated[user]:
            # The rate u needs the SINR e^u − 1. The .nl format has no expm1; sinh is as precise.
            half = pyo.exp(model.log_rate[link]) / 2
            is_plain = portable and first_rates[link] > math.log(_LEAST_PORTABLE_RATE)
            sinh = _plain_sinh if is_plain else pyo.sinh
            model.limits.add(half + pyo.log(2 * sinh(half)) + inverse <= -math.log(gaps[user]))
            times[link] = math.log(scaled.time_constants[user]) - model.log_rate[link]
            if scaled.backoffs is not None and scaled.backoffs[user]:
                times[link] += _log_stretch(
                    problem.dispersion, float(scaled.backoffs[user]), half, sinh
                )
    return times.tolist(), inverses.tolist()


def _plain_sinh(value: Any) -> Any:
    return (pyo.exp(value) - pyo.exp(-value)) / 2


def _log_stretch(dispersion: str, backoff: float, half: Any, sinh: Any) -> Any:
    """Of a short packet's time over Shannon's, where ln(1 + γ) is twice `half`."""
    if dispersion == "gaussian":
        ratio = 2 * pyo.exp(-half) * sinh(half) / half
    else:
        ratio = pyo.exp(-2 * half) * sinh(2 * half) / half
    # This is 2 asinh, which not every reader of the .nl format has.
    return 2 * pyo.log(backoff * pyo.sqrt(ratio) + pyo.sqrt(1 + backoff**2 * ratio))


def _shared(model: Any, expression: Any) -> Any:
    """Names an expression, so that it is written and differentiated once."""
    return model.shared.add(len(model.shared), expression)


def _log1p(value: Any, largest: float = math.inf) -> Any:
    """The .nl format has no log1p. Below 1e-4 this ratio is right to 13 digits, and log is not."""
    return value * (6 + value) / (6 + 4 * value) if largest < 1e-4 else pyo.log(1 + value)


def _minus_log_reliability(
    model: Any, scaled: ScaledProblem, noise: Any, interference: list[Any], limit: float
) -> Any:
    """−ln Φ under Nakagami fading with a whole m, where `noise` is a = target / mean SNR.

    With m′ the interferers' shape and z_j = (m / m′) a × interference_j,

        Φ = exp(−m a) Π (1 + z_j)^−m′ (t_0 + … + t_(m−1)),
        t_0 = 1,   t_k = (g_1 t_(k−1) + … + g_k t_0) / k,
        g_r = m′ Σ (z_j / (1 + z_j))^r, plus m a when r = 1.
    """
    assert scaled.problem.fading is not None and scaled.problem.cross_fading is not None
    shape, cross_shape = int(scaled.problem.fading.parameter), scaled.problem.cross_fading.parameter
    unit = noise if shape == cross_shape else _shared(model, shape / cross_shape * noise)
    loads = [unit * term for term in interference]
    if shape == 1:  # Then no load that meets the limit on −ln Φ is much above limit / m′.
        return noise + cross_shape * pyo.quicksum(_log1p(z, limit / cross_shape) for z in loads)
    loads = [_shared(model, load) for load in loads]
    loss = shape * noise + cross_shape * pyo.quicksum(map(_log1p, loads))
    odds = [load / (1 + load) for load in loads]
    if shape > 2:
        odds = [_shared(model, odd) for odd in odds]
    sums: list[Any] = []
    terms: list[Any] = [1]
    for order in range(1, shape):
        total = cross_shape * pyo.quicksum(odd**order for odd in odds)
        sums.append(_shared(model, total + shape * noise if order == 1 else total))
        products = (g * t for g, t in zip(sums, reversed(terms), strict=True))
        terms.append(_shared(model, pyo.quicksum(products) / order))
    return loss - _log1p(pyo.quicksum(terms[1:]))
