"""Networks for the sum rate, and their suite."""

from collections.abc import Iterator

import numpy as np

from ctmbench.model.problem import Problem
from ctmbench.scenarios.binding import least_cost, rounded
from ctmbench.scenarios.cellular import cellular_gains

# Device-to-device pairs: metres, and the path loss in dB at 1 m and for each tenfold distance.
_FIELD, _LINK_LENGTHS = 150, (5, 25)
_LOSS_AT_ONE_METRE, _LOSS_PER_DECADE = 40, 30


def iid_network(users: int, seed: int = 0, index: int = 0) -> Problem:
    """Rayleigh gains of mean 1, direct and cross alike, at an SNR of 20 dB."""
    gains = np.random.default_rng([seed, index, users]).exponential(size=(users, users))
    return Problem(gains, noise=0.01, cost="sum-rate", name=f"iid-{users}-{index}")


def d2d_network(users: int, seed: int = 0, index: int = 0) -> Problem:
    """Pairs scattered over a square, with path loss and Rayleigh fading."""
    random = np.random.default_rng([seed, index, users])
    transmitters = random.uniform(0, _FIELD, (users, 2)) @ [1, 1j]
    bearings = np.exp(2j * np.pi * random.random(users))
    receivers = transmitters + random.uniform(*_LINK_LENGTHS, users) * bearings
    distances = np.maximum(abs(receivers[:, None] - transmitters), 1)
    losses = _LOSS_AT_ONE_METRE + _LOSS_PER_DECADE * np.log10(distances)
    gains = 10 ** (-losses / 10) * random.exponential(size=(users, users))
    keys = {"noise": "-100dBm", "max_power": "20dBm", "bandwidth": "5MHz", "cost": "sum-rate"}
    return Problem(gains, name=f"d2d-{users}-{index}", **keys)  # type: ignore[arg-type]


def cellular_network(users: int, seed: int = 0, index: int = 0) -> Problem:
    """The paper's network, at this size."""
    gains = cellular_gains(users, seed, index)
    return Problem(gains, cost="sum-rate", name=f"cellular-{users}-{index}")


def sum_rate(seed: int = 0) -> Iterator[Problem]:
    """The sum rate on i.i.d., device-to-device and cellular networks of 4 to 20 users."""
    for network, sizes in (
        (iid_network, (4, 6, 10, 20)),
        (d2d_network, (4, 6, 10)),
        (cellular_network, (6, 9, 12)),
    ):
        for users in sizes:
            yield network(users, seed)
    base, ramp = d2d_network(5, seed), np.arange(1, 6)
    yield base.replace(weights=ramp, name="d2d-weighted")
    yield base.replace(min_power="5dBm", name="d2d-floors")
    yield base.replace(self_interference=base.gains.diagonal() / 30, name="d2d-self-interference")
    budget = {"users": range(5), "limit": "10dBm"}
    yield base.replace(power_budgets=[budget], name="d2d-total-power")
    fairest = 1 / least_cost(base.replace(cost="max-min-sinr"))
    yield base.replace(min_sinr=rounded(0.7 * fairest, 3), name="d2d-targets")
