"""The field's standard networks, at any size, and their suites."""

from collections.abc import Callable, Iterator

import numpy as np

from ctmbench.errors import InputError
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array, number
from ctmbench.scenarios.cellular import cellular_gains
from ctmbench.scenarios.counted import Counted
from ctmbench.scenarios.settings import between, whole

_MOST_USERS = 30_000
# From Cui, Shen and Yu, "Spatial Deep Learning for Wireless Scheduling". Lengths are in metres.
_WAVELENGTH, _HEIGHT = 2.998e8 / 2.4e9, 1.5
_LINK_LENGTHS, _CLEARANCE = (2, 65), 1
_ANTENNA_DB, _SINR_GAP_DB = 2.5, 6
_POWER_DBM, _NOISE_DBM_PER_HZ, _BANDWIDTH = 40, -169, 5e6
_PLACEMENTS = 1000


def itu_d2d_network(users: int = 50, seed: int = 0, index: int = 0, side: float = 1000) -> Problem:
    """The sum rate of device-to-device pairs on a square of `side` metres, under ITU-R P.1411.

    Powers are in watts. The SINR gap of 6 dB is taken off the direct gains.
    """
    side = number(_bare(side, "m"), "side", between(10, 1e6))
    levels = -_itu_loss_db(_distances(*_stream(users, seed, index), side))
    levels[np.diag_indices(users)] += _ANTENNA_DB - _SINR_GAP_DB
    return Problem(
        # Rounding twice removes the last bits, in which maths libraries differ.
        (10 ** (levels.round(3) / 10)).astype(np.float32).astype(float),
        noise=10 ** (_NOISE_DBM_PER_HZ / 10 - 3) * _BANDWIDTH,
        max_power=10 ** (_POWER_DBM / 10 - 3),
        bandwidth=_BANDWIDTH,
        cost="sum-rate",
        name=f"itu-d2d-{users}-{index}",
    )


def gaussian_network(users: int = 10, seed: int = 0, index: int = 0, snr: float = 10) -> Problem:
    """The sum rate under independent Rayleigh gains of mean 1, at an SNR in dB."""
    noise = 10 ** (-number(_bare(snr, "dB"), "snr", between(-200, 200)) / 10)
    users, random = _stream(users, seed, index)
    gains = random.standard_exponential((users, users))
    return Problem(gains, noise=noise, cost="sum-rate", name=f"gaussian-{users}-{index}")


def cellular(seed: int = 0, users: int = 57, count: int = 10) -> Iterator[Problem]:
    """The sum of times on the paper's network. Options: users, count."""
    return _family(
        count, lambda i: Problem(cellular_gains(users, seed, i), name=f"cellular-{users}-{i}")
    )


def itu_d2d(
    seed: int = 0, users: int = 50, count: int = 10, side: float = 1000
) -> Iterator[Problem]:
    """The sum rate of device-to-device pairs under ITU-1411. Options: users, count, side."""
    return _family(count, lambda index: itu_d2d_network(users, seed, index, side))


def gaussian(seed: int = 0, users: int = 10, count: int = 10, snr: float = 10) -> Iterator[Problem]:
    """The sum rate under independent Rayleigh gains. Options: users, count, snr."""
    return _family(count, lambda index: gaussian_network(users, seed, index, snr))


def _bare(value: float | str, unit: str) -> float | str:
    """An option may be written with its one unit, as in snr=5dB."""
    return value.removesuffix(unit) if isinstance(value, str) else value


def _family(count: int, network: Callable[[int], Problem]) -> Iterator[Problem]:
    count = whole(count, "count", 1)
    return Counted(map(network, range(count)), count)


def _stream(users: int, seed: int, index: int) -> tuple[int, np.random.Generator]:
    users = whole(users, "users", 1, _MOST_USERS)
    return users, np.random.default_rng([whole(seed, "seed", 0), whole(index, "index", 0), users])


def _distances(users: int, random: np.random.Generator, side: float) -> Array:
    """`[receiver][transmitter]`. A receiver is drawn again until it is inside and in the clear."""
    transmitters = random.uniform(0, side, (users, 2)) @ [1, 1j]
    distances, waiting = np.empty((users, users)), np.arange(users)
    for _ in range(_PLACEMENTS):
        bearings = np.exp(2j * np.pi * random.random(len(waiting)))
        places = transmitters[waiting] + random.uniform(*_LINK_LENGTHS, len(waiting)) * bearings
        distances[waiting] = abs(places[:, None] - transmitters)
        is_inside = abs(np.array([places.real, places.imag]) - side / 2).max(axis=0) <= side / 2
        waiting = waiting[~is_inside | (distances[waiting].min(axis=1) <= _CLEARANCE)]
        if not len(waiting):
            return distances
    raise InputError(f"side is {side:g} m, which leaves no room for {users} pairs; raise it")


def _itu_loss_db(distances: Array) -> Array:
    break_point = 4 * _HEIGHT**2 / _WAVELENGTH
    at_break = abs(20 * np.log10(_WAVELENGTH**2 / (8 * np.pi * _HEIGHT**2))) + 6
    return at_break + np.where(distances > break_point, 40, 20) * np.log10(distances / break_point)
