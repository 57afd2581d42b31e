"""Random problems that mix every feature, to find what breaks a solver."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from ctmbench.model.limits import PowerBudget, budget_rows
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.quantities import nats_at
from ctmbench.scenarios.counted import Counted
from ctmbench.solving.refereeing import certify

SIZE = 10_000
_FURTHER_COSTS = ["power", "energy", "max-min-sinr", "product-sinr", "proportional-fair"]
Network = Callable[[Generator, int, int, bool], Array]
"""As `random_ratios`."""


def soak(seed: int) -> Iterator[Problem]:
    """10,000 random problems of 1 to 60 users, some barely feasible and some barely not."""
    return Counted((soak_problem(seed, index, index % 2 == 1) for index in range(SIZE)), SIZE)


def soak_problem(seed: int, index: int, further: bool = False) -> Problem:
    """One of them. Its name ends in "infeasible" if its limits were made to conflict.

    `further` mixes in the convex features that a backend must opt in to.
    """
    rng = np.random.default_rng([seed, index])
    channel = rng.choice(
        ["known", "states", "rayleigh", "nakagami", "lognormal"], p=[0.35, 0.2, 0.2, 0.15, 0.1]
    )
    most = 8 if channel == "lognormal" else 60
    users = int(rng.integers(1, (most if rng.random() < 0.6 else 8) + 1))
    return random_problem(rng, f"soak-{index}", channel, users, further, random_ratios)


def random_problem(
    rng: Generator, name: str, channel: str, users: int, further: bool, network: Network
) -> Problem:
    """Random keys on a network. `channel` is "known", "states" or the family of a fading law."""
    tied = rng.random() < 0.15
    states = int(rng.integers(1, 7)) if channel == "states" else 1

    def varied(low: float, high: float) -> Array:
        return _log_uniform(rng, low, high, 1 if tied or rng.random() < 0.5 else users)

    noise = varied(0.1, 10) * _log_uniform(rng, 1e-19, 1e3)
    caps = varied(0.1, 10) * _log_uniform(rng, 1e-3, 1e3)
    gains = network(rng, users, states, tied) * noise[:, None] / caps
    keys: dict[str, Any] = {
        "noise": noise,
        "max_power": caps,
        "packet_bits": varied(30, 3e4),
        "bandwidth": varied(1e5, 1e7),
        "cost": _cost(rng, users),
        "weights": varied(0.03, 30) * _some(rng, users, 1 if rng.random() < 0.7 else 0.7),
        "power_budgets": _power_budgets(rng, np.broadcast_to(caps, users)),
    }
    if channel == "states":
        keys |= _states(rng, states)
    elif channel != "known":
        keys |= _fading(rng, channel) | {"outage": _outages(rng, 1 if tied else users)}
    problem = Problem(gains if channel == "states" else gains[0], name=name, **keys)
    if further:
        problem = _with_further_features(rng, problem, tied)
    is_limited = rng.random() < (0.9 if problem.cost == "power" else 0.55)
    return _with_link_limits(rng, problem, tied, further) if is_limited else problem


def _log_uniform(rng: Generator, low: float, high: float, size: Any = 1) -> Array:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _some(rng: Generator, users: int, share: float) -> Array:
    """A mask of about this share of the users, and at least one."""
    mask = rng.random(users) < share
    mask[rng.integers(users)] = True
    return mask.astype(float)


def random_ratios(rng: Generator, users: int, states: int, tied: bool) -> Array:
    """Signal- and interference-to-noise ratios, `[state][receiver][transmitter]`."""
    low, high = np.sort(rng.uniform(-60, 80, 2))
    if rng.random() < 0.6:
        high = min(high, low + 20)
    direct = rng.uniform(low, high, users)
    isolation = rng.uniform(-10, 40) if rng.random() < 0.8 else rng.uniform(40, 90)
    cross = direct[:, None] - isolation + rng.uniform(0, 15) * rng.normal(size=(users, users))
    ratios = 10 ** (cross / 10) / users
    if rng.random() < 0.35:
        ratios *= rng.random((users, users)) < rng.choice([0, 0.05, 0.3, 0.8])
    np.fill_diagonal(ratios, 10 ** (direct / 10))
    if tied:  # Every user sees the same network, rotated.
        ratios = np.array([np.roll(ratios[0], shift) for shift in range(users)])
    if states == 1:
        return ratios[None]
    return ratios * rng.exponential(size=(states, 1, 1) if tied else (states, users, users))


def _cost(rng: Generator, users: int) -> str:
    order = rng.choice([1.5, 2, 3, 8, 20, 100, 1e4])
    return str(rng.choice(["sum", "max", f"top:{rng.integers(1, users + 1)}", f"norm:{order}"]))


def _power_budgets(rng: Generator, caps: Array) -> list[dict[str, Any]]:
    budgets = []
    for _ in range(rng.choice([0, 0, 0, 1, 2, 5])):
        members = np.flatnonzero(_some(rng, len(caps), rng.choice([0.1, 0.5, 1])))
        limit = caps[members].sum() * _log_uniform(rng, 1e-3, 1.5)[0]
        budgets.append({"users": members, "limit": limit})
    return budgets


def _states(rng: Generator, states: int) -> dict[str, Any]:
    chances = _log_uniform(rng, 1e-3, 1, states) * _some(rng, states, 0.9)
    return {
        "state_probabilities": chances / chances.sum(),
        "power_limit": rng.choice(["short-term", "average"]),
        "expectation": rng.choice(["cost-of-mean", "mean-of-cost"]),
    }


def _fading(rng: Generator, channel: str) -> dict[str, Any]:
    def law() -> str:
        if channel == "lognormal":
            return f"lognormal:{rng.uniform(2, 12):.1f}"
        return f"nakagami:{rng.choice([0.5, 1, 2, 4, round(_log_uniform(rng, 0.5, 20)[0], 2)])}"

    if channel == "rayleigh":
        return {"fading": "rayleigh"}
    if rng.random() < 0.35:
        return {"fading": law(), "cross_fading": law()}
    correlated = channel == "lognormal" and rng.random() < 0.4
    return {"fading": law(), "fading_correlation": rng.uniform(0, 0.9) if correlated else 0}


def _outages(rng: Generator, users: int) -> Array:
    size = users if rng.random() < 0.5 else 1
    return (
        _log_uniform(rng, 1e-6, 0.9, size) if rng.random() < 0.7 else rng.uniform(0.01, 0.9, size)
    )


def _with_further_features(rng: Generator, problem: Problem, tied: bool) -> Problem:
    users, caps, keys = problem.users, problem.max_power, dict[str, Any]()

    def for_some(low: float, high: float) -> Array:
        if tied:
            return _log_uniform(rng, low, high)
        return _log_uniform(rng, low, high, users) * _some(rng, users, rng.choice([0.3, 1]))

    if rng.random() < 0.75:
        keys["cost"] = rng.choice(_FURTHER_COSTS)
    if keys.get("cost") == "energy":
        keys["circuit_power"] = _log_uniform(rng, 1e-5, 10, 1 if tied else users) * caps
        keys["amplifier_efficiency"] = _log_uniform(rng, 0.05, 1, 1 if tied else users)
    if rng.random() < 0.3:
        keys["sinr_gap"] = 1 + for_some(0.1, 30)
    if rng.random() < 0.4:
        keys |= _short_packets(rng, problem, 0.5 / (1 + for_some(0.1, 1e12)))
    if rng.random() < 0.4:
        direct = problem.gains.diagonal(0, -2, -1)
        keys["self_interference"] = for_some(1e-4, 3) * direct
    budgets = problem.power_budgets
    if rng.random() < 0.3:
        row = np.broadcast_to(for_some(0.01, 1) / caps, users)
        limit = row @ caps * _log_uniform(rng, 1e-3, 1.5)[0]
        budgets = (*budgets, PowerBudget((), limit, tuple(row.tolist())))
    if rng.random() < 0.35:
        keys["min_power"] = for_some(1e-4, 1) * caps
    problem = problem.replace(power_budgets=budgets, **keys)
    used = (budget_rows(problem.power_budgets, users) @ problem.min_power).max(initial=0)
    return problem.replace(min_power=problem.min_power / max(1, used / rng.uniform(0.1, 0.999)))


def _short_packets(rng: Generator, problem: Problem, errors: Array) -> dict[str, Any]:
    """Some packets of only a few bits or, under awgn, at the very edge of convexity."""
    keys = {"error_probability": errors, "dispersion": "gaussian"}
    bits = problem.packet_bits / rng.choice([1, 30, 1000])
    if rng.random() < 0.5:
        return keys | {"packet_bits": bits}
    backoffs = np.asarray(problem.replace(**keys, packet_bits=1).backoffs)
    return keys | {"dispersion": "awgn", "packet_bits": np.maximum(bits, 6.001 * backoffs**2)}


def _with_link_limits(rng: Generator, problem: Problem, tied: bool, further: bool) -> Problem:
    """Adds link limits, scaled to lie a random margin to either side of the proven threshold."""
    users, chances = problem.users, problem.state_probabilities
    received = problem.gains * problem.max_power
    signal = received.diagonal(0, -2, -1)
    sinr = signal / (problem.noise + (received * (1 - np.eye(users))).sum(axis=-1))
    times = problem.time_constants / nats_at(problem, sinr)
    slowest = problem.packet_bits / times.reshape(-1, users).max(axis=0)
    times = times if chances is None else chances @ times
    deadlines = np.full(users, np.inf)
    if rng.random() < 0.6:
        due = _some(rng, users, rng.choice([0.2, 1])) > 0
        deadlines[due] = 1 if rng.random() < 0.3 else times[due]
        deadlines *= 1 if tied else _log_uniform(rng, 0.5, 2, users)
    budgets = []
    for _ in range(rng.integers(0 if np.isfinite(deadlines).any() else 1, 3)):
        coefficients = _some(rng, users, rng.choice([0.3, 1]))
        coefficients *= 1 if tied else _log_uniform(rng, 0.3, 3, users)
        budgets.append((coefficients, _cost(rng, users), coefficients @ times))

    targets, rates = np.zeros((2, users))
    if further and rng.random() < 0.7:
        targets = sinr if chances is None else sinr.min(axis=0)
        targets = targets * (1 if tied else _log_uniform(rng, 0.5, 2, users))
        targets *= _some(rng, users, rng.choice([0.3, 1]))
        if rng.random() < 0.6:
            deadlines, budgets = np.full(users, np.inf), []
    if further and rng.random() < 0.35:
        rates = slowest * (1 if tied else _log_uniform(rng, 0.5, 2, users))
        rates *= _some(rng, users, rng.choice([0.3, 1]))
        if rng.random() < 0.5:
            deadlines, budgets, targets = np.full(users, np.inf), [], np.zeros(users)
    # A user whom a limit holds up needs no circuit power.
    is_held = (deadlines < np.inf) | (targets > 0) | (rates > 0)
    circuits = problem.circuit_power * ~(
        is_held & (problem.cost == "energy" and rng.random() < 0.5)
    )

    def scaled_by(factor: float, suffix: str = "") -> Problem:
        return problem.replace(
            name=problem.name + suffix,
            max_time=deadlines * factor,
            min_sinr=targets / factor,
            min_rate=rates / factor,
            circuit_power=circuits,
            time_budgets=[
                {"coefficients": coefficients, "cost": cost, "limit": limit * factor}
                for coefficients, cost, limit in budgets
            ],
        )

    hopeless = 1e-30
    relaxation = certify(scaled_by(hopeless).replace(weights=0)).relaxation
    if relaxation is None or not relaxation.item():
        raise ArithmeticError(f"found no feasibility threshold for {problem.name}")
    threshold = float(f"{hopeless * relaxation.item():.9g}")
    margin = 1 + _log_uniform(rng, 1e-6, 3)[0]
    if problem.fading is not None and problem.fading.family == "lognormal":
        # A conflict within the sampling's error is no proof, and the referee charges its sums more.
        near = certify(scaled_by(threshold / 1.001).replace(weights=0)).quadrature_error
        margin += 1e-3 + 10 * (0 if near is None else near.item())
    if rng.random() < 0.3:
        return scaled_by(threshold / margin, "-infeasible")
    return scaled_by(threshold * margin)
