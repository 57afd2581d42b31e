"""The named suites. Each takes a seed and makes its problems one at a time."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ctmbench.model.problem import Problem
from ctmbench.scenarios.binding import (
    least_cost,
    rounded,
    with_deadline,
    with_rate_floor,
    with_sinr_target,
    with_time_budget,
)
from ctmbench.scenarios.cellular import CellularNetwork, cellular_gains
from ctmbench.scenarios.counted import Counted
from ctmbench.scenarios.experiment import Experiment
from ctmbench.scenarios.mimo import cell_free_uplink, massive_mimo_downlink

_USERS = 57
_EVERYONE = np.ones(_USERS)
_CENTRE = (np.arange(_USERS) < 9).astype(float)
# An optimum without budgets has a user at full power, so any budget below 1 on all users binds.
_SITE_BUDGETS = [{"users": range(first, first + 3), "limit": 0.5} for first in range(0, _USERS, 3)]
_TOTAL_BUDGET = [{"users": range(_USERS), "limit": 0.9}]
_UTILITIES = ("max-min-sinr", "product-sinr", "proportional-fair")


def quick(seed: int = 0) -> Iterator[Problem]:
    """Twelve 57-user sums of times: known channels and Rayleigh outage limits, in turn."""
    for index, outage in enumerate([0.1, 0.05, 0.2, 0.15, 0.1, 0.05]):
        drop = CellularNetwork().drop(seed, index)
        yield Problem(drop.faded_gains(), name=f"known-{index}")
        yield Problem(drop.mean_gains, fading="rayleigh", outage=outage, name=f"rayleigh-{index}")


def paper(seed: int = 0) -> Iterator[Problem]:
    """The paper's 500 known-channel and 200 robust problems, as `reproduce` solves them."""
    return Experiment().problems(seed)


def scaling(seed: int = 0) -> Iterator[Problem]:
    """The sum of times on cellular networks of 57 to 5,700 users."""
    sizes = (57, 114, 228, 570, 1140, 2000, 5700)
    problems = (Problem(cellular_gains(users, seed, 0), name=f"users-{users}") for users in sizes)
    return Counted(problems, len(sizes))


def formulations(seed: int = 0) -> Iterator[Problem]:
    """Each cost, limit and channel at 57 users. Every limit binds, and can be met."""
    drop = CellularNetwork().drop(seed, 0)
    random = np.random.default_rng(seed)
    known = Problem(drop.faded_gains())

    for cost in ("sum", "max", "top:6", "norm:2", "norm:8"):
        yield known.replace(cost=cost, name=cost.replace(":", "-"))
    weights, bits = random.integers(1, 9, _USERS), 50 * random.integers(1, 9, _USERS)
    yield known.replace(weights=weights, packet_bits=bits, name="weighted")

    yield with_deadline(known.replace(name="deadline"), _EVERYONE)
    for cost in ("sum", "top:3", "norm:2"):
        name = f"time-budget-{cost.replace(':', '-')}"
        yield with_time_budget(known.replace(name=name), _CENTRE, cost)
    yield known.replace(power_budgets=_SITE_BUDGETS, name="site-budgets")
    yield known.replace(power_budgets=_TOTAL_BUDGET, name="total-power")

    states = Problem([drop.faded_gains(s) for s in range(3)], state_probabilities=[0.5, 0.3, 0.2])
    yield states.replace(power_limit="average", name="states-average-sum")
    for limit, expectation in product(("short-term", "average"), ("cost-of-mean", "mean-of-cost")):
        name = f"states-{limit}-{expectation}"
        yield states.replace(cost="norm:2", power_limit=limit, expectation=expectation, name=name)

    robust = Problem(drop.mean_gains, fading="rayleigh", outage=0.1, name="rayleigh")
    yield robust
    outages = random.integers(1, 31, _USERS) / 100
    yield robust.replace(cost="max", outage=outages, name="rayleigh-max")
    composed = robust.replace(cost="top:5", power_budgets=_SITE_BUDGETS, name="rayleigh-top-limits")
    yield with_deadline(composed, _CENTRE)
    for law in ("nakagami:2", "nakagami:2.5", "lognormal:4"):
        yield robust.replace(fading=law, name=law.replace(":", "-"))
    yield robust.replace(fading="nakagami:3", cross_fading="rayleigh", name="nakagami-3-rayleigh")
    yield robust.replace(fading="lognormal:6", fading_correlation=0.5, name="lognormal-correlated")

    yield from _objectives(known, "")
    yield with_sinr_target(known.replace(cost="product-sinr", name="sinr-targets"))
    yield known.replace(min_power=0.1, name="power-floors")
    # Amplifiers of unequal efficiency draw on one supply.
    supply = [{"coefficients": random.integers(2, 6, _USERS), "limit": 1.8}]
    yield known.replace(power_budgets=supply, name="budget-coefficients")
    yield known.replace(self_interference=known.gains.diagonal() / 10, name="self-interference")
    yield states.replace(cost="proportional-fair", power_limit="average", name="states-fair")
    impaired = robust.replace(self_interference=robust.gains.diagonal() / 10)
    yield impaired.replace(cost="max-min-sinr", name="rayleigh-self-max-min-sinr")

    yield known.replace(sinr_gap="6dB", name="sinr-gap")
    yield with_rate_floor(known.replace(cost="proportional-fair", name="rate-floors"))
    short = known.replace(error_probability=1e-5, name="short-packets")
    yield short
    yield short.replace(cost="max", packet_bits=bits / 5, dispersion="gaussian", name="short-max")
    draw = {"cost": "energy", "circuit_power": 0.05, "amplifier_efficiency": 0.35}
    yield known.replace(**draw, name="energy")
    yield with_deadline(robust.replace(**draw, name="rayleigh-energy-deadline"), _EVERYONE)


def cell_free(seed: int = 0) -> Iterator[Problem]:
    """Cell-free uplinks of 6, 20 and 40 users, each under four objectives."""
    for users, points, pilots in ((6, 30, 6), (20, 60, 10), (40, 100, 20)):
        network = cell_free_uplink(users, points, pilots, np.random.default_rng([seed, users]))
        yield from _objectives(network, f"cell-free-{users}-")


def massive_mimo(seed: int = 0) -> Iterator[Problem]:
    """Downlinks of 64 and 160 users in 16 cells, by two precoders, each under four objectives."""
    for per_cell, precoder in product((4, 10), ("mr", "zf")):
        network = massive_mimo_downlink(per_cell, precoder, np.random.default_rng([seed, per_cell]))
        yield from _objectives(network, f"{precoder}-{network.users}-")


def _objectives(network: Problem, prefix: str) -> Iterator[Problem]:
    for cost in _UTILITIES:
        yield network.replace(cost=cost, name=prefix + cost)
    yield with_sinr_target(network.replace(cost="power", name=f"{prefix}least-power"))


def hard(seed: int = 0) -> Iterator[Problem]:
    """Badly scaled and degenerate problems at 57 users. One of them is infeasible."""
    drop = CellularNetwork().drop(seed, 0)
    random = np.random.default_rng(seed)
    gains, direct = drop.faded_gains(), np.eye(_USERS, dtype=bool)

    def decades(span: int) -> list[float]:
        return [float(f"1e{power}") for power in random.integers(-span, span + 1, _USERS)]

    yield Problem(
        gains * 2e-18, noise=4e-19, max_power=0.2, packet_bits=2e4, bandwidth=1e7, name="si-units"
    )
    yield Problem(gains, noise=1e8, name="very-low-sinr")
    yield Problem(np.where(direct, gains, gains * 1e-7), noise=1e-5, name="very-high-sinr")
    yield Problem(gains, noise=1e-12, name="interference-limited")
    yield Problem(np.where(direct, gains * 1e-5, gains), name="overwhelming-interference")
    yield Problem(gains, noise=decades(4), max_power=decades(4), name="uneven-powers")
    yield Problem(gains, weights=decades(4), name="uneven-weights")
    yield Problem(gains, packet_bits=100 * np.array(decades(2)), cost="max", name="uneven-packets")
    yield Problem(gains, cost="norm:64", name="steep-norm")
    yield Problem(np.where(direct | (gains > 30), gains, 0), cost="top:6", name="zero-cross-gains")
    yield Problem(np.where(direct, 100.0, 1.0), cost="top:6", name="tied-users")

    shortest = least_cost(Problem(gains, cost="max"))
    yield Problem(gains, max_time=rounded(shortest * 1.002, 4), name="barely-feasible")
    yield Problem(gains, max_time=rounded(shortest * 0.998, 4), name="barely-infeasible")

    for name, outage in (("rare-outage", 1e-6), ("frequent-outage", 0.9)):
        yield Problem(drop.mean_gains, fading="rayleigh", outage=outage, name=name)
    yield Problem(
        [gains, drop.faded_gains(1) * 1e-4],
        state_probabilities=[0.9999, 0.0001],
        power_limit="average",
        name="rare-state",
    )
