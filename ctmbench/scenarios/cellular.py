"""The paper's cellular downlink: three-sector sites with wraparound, and one mobile a sector."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError
from ctmbench.model.values import Array, Range, frozen, number
from ctmbench.scenarios.layout import GRID, Layout, Points, hexagonal_layout
from ctmbench.scenarios.settings import between, whole
from ctmbench.scenarios.shadowing import Shadowing

BORESIGHTS = np.array([30.0, 150.0, 270.0])
"""Degrees. User 3s + k is sector k of site s."""

_CELL_EDGE = 1 / math.sqrt(3)
_LINKS_AT_ONCE = 100_000
_CANDIDATES_PER_USER = 2000
_MOST_USERS = 30_000
_SHADOWING, _MOBILES, _FADING = range(3)


def _setting(default: float, allowed: Range) -> Any:
    return field(default=default, metadata={"allowed": allowed})


@dataclass(frozen=True)
class CellularNetwork:
    """The statistics of a network. The defaults are the paper's, or ours where it gives none.

    Gains are scaled so that the noise and every power cap are 1. If `users` is not a multiple of
    3, the last site's spare sectors are silent.

    Attributes
    ----------
    users
        One to each sector.
    site_spacing_km
        Between neighbouring sites.
    path_loss_exponent
        The power of the distance with which a gain falls.
    shadowing_db
        The standard deviation of the log-normal shadowing.
    decorrelation_km
        The distance over which the shadowing's correlation falls.
    site_correlation
        Of the shadowing from two sites to one place.
    edge_snr_db
        The mean SNR on boresight at a corner of the cell, without shadowing.
    beamwidth_degrees
        Of a sector's antenna, between its 3 dB points.
    front_to_back_db
        The most by which that antenna attenuates.
    min_distance_km
        From a mobile to a site.

    Examples
    --------
    >>> CellularNetwork(users=21, shadowing_db=4).drop(seed=0, index=0).mean_gains.shape
    (21, 21)
    """

    users: int = 57
    site_spacing_km: float = _setting(0.5, between(1e-3, 1e3))
    path_loss_exponent: float = _setting(3.76, between(1, 8))
    shadowing_db: float = _setting(8.0, between(0, 20))
    decorrelation_km: float = _setting(0.05, between(1e-4, 1e3))
    site_correlation: float = _setting(0.5, between(0, 1))
    edge_snr_db: float = _setting(20.0, between(-100, 100))
    beamwidth_degrees: float = _setting(70.0, between(10, 360))
    front_to_back_db: float = _setting(20.0, between(0, 100))
    min_distance_km: float = _setting(0.035, between(0, 1e3))

    def __post_init__(self) -> None:
        self.__dict__["users"] = whole(self.users, "users", 1, _MOST_USERS)
        for setting in fields(self)[1:]:
            name, allowed = setting.name, setting.metadata["allowed"]
            self.__dict__[name] = number(getattr(self, name), name, allowed)
        if self.min_distance_km >= self.site_spacing_km / 2:
            raise InputError(
                f"min_distance_km is {self.min_distance_km:g}, which leaves no room for mobiles; "
                f"it must be below half of site_spacing_km, which is {self.site_spacing_km:g}"
            )

    @property
    def layout(self) -> Layout:
        """The sites, in site spacings."""
        return hexagonal_layout(math.ceil(self.users / 3))

    def antenna_db(self, degrees: Array) -> Array:
        """A sector's gain at these angles from its boresight."""
        off_axis = degrees - 360 * np.round(degrees / 360)
        return -np.minimum(12 * (off_axis / self.beamwidth_degrees) ** 2, self.front_to_back_db)

    def boresight_snr_db(self, distances: Array) -> Array:
        """The mean SNR without shadowing at these distances, in site spacings."""
        return self.edge_snr_db - 10 * self.path_loss_exponent * np.log10(distances / _CELL_EDGE)

    def shadowing(self, seed: int, index: int) -> Shadowing:
        """The shadowing field of one drop."""
        return Shadowing(
            self.layout.period,
            len(self.layout.sites),
            self.shadowing_db,
            self.decorrelation_km / self.site_spacing_km,
            self.site_correlation,
            _stream(seed, index, _SHADOWING),
        )

    def drop(self, seed: int = 0, index: int = 0) -> "Drop":
        """Shadowing and mobiles, which depend on this network, `seed` and `index` alone."""
        shadowing = self.shadowing(seed, index)
        mobiles = np.empty(self.users, dtype=complex)
        gains = np.empty((self.users, self.users))
        for users, positions, site_snr, bearings in _associate(self, shadowing, seed, index):
            levels = site_snr[..., None] + self.antenna_db(bearings[..., None] - BORESIGHTS)
            levels = levels.reshape(len(users), -1)[:, : self.users]
            # Rounding twice removes the last bits, in which maths libraries differ.
            gains[users] = np.exp(levels.round(3) * (math.log(10) / 10)).astype(np.float32)
            mobiles[users] = positions
        return Drop(seed, index, frozen(mobiles), frozen(gains))


@dataclass(frozen=True, eq=False)
class Drop:
    """One realisation of the shadowing, with a mobile in every sector."""

    seed: int
    index: int
    mobiles: Points = field(repr=False)
    """`[user]`, as x + iy in site spacings."""
    mean_gains: Array = field(repr=False)
    """`[mobile][sector]`, linear."""

    def faded_gains(self, draw: int = 0) -> Array:
        """The gains under one draw of independent Rayleigh fading."""
        random = _stream(self.seed, self.index, _FADING, whole(draw, "draw", 0))
        gains = random.standard_exponential(self.mean_gains.shape)
        gains *= self.mean_gains
        return gains


def cellular_gains(users: int = 57, seed: int = 0, index: int = 0, *, faded: bool = True) -> Array:
    """Gains `[receiver][transmitter]` of the paper's network, grown or shrunk to any size.

    The noise and the power caps that go with them are 1.

    Parameters
    ----------
    users : int
    seed, index : int
        Each `index` is an independent drop of the users.
    faded : bool
        Whether to give the drop's first Rayleigh draw, rather than its mean gains.

    Examples
    --------
    >>> cellular_gains(users=6).shape
    (6, 6)
    """
    drop = CellularNetwork(users).drop(seed, index)
    return drop.faded_gains() if faded else drop.mean_gains.copy()


def _stream(seed: int, index: int, *purpose: int) -> np.random.Generator:
    key = (whole(index, "index", 0), *purpose)
    return np.random.default_rng(np.random.SeedSequence(whole(seed, "seed", 0), spawn_key=key))


def _associate(
    network: CellularNetwork, shadowing: Shadowing, seed: int, index: int
) -> Iterator[tuple[NDArray[np.intp], Points, Array, Array]]:
    """Scatters candidates uniformly. Each sector keeps the first whose best server it is.

    Yields batches of users, with their positions and, `[user][site]`, the boresight SNR in dB and
    the bearing in degrees.
    """
    sites, period = network.layout.sites, network.layout.period
    vacant = np.arange(3 * len(sites)) < network.users
    random = _stream(seed, index, _MOBILES)
    batch = min(2 * network.users + 16, max(_LINKS_AT_ONCE // len(sites), 16))

    def links(offsets: Points, shadow: Array) -> tuple[Array, Array]:
        return network.boresight_snr_db(np.abs(offsets)) + shadow, np.angle(offsets, deg=True)

    def best_sector(site_snr: Array, bearings: Array) -> tuple[Array, NDArray[np.intp]]:
        turns = np.round((bearings - BORESIGHTS[0]) / 120)
        level = site_snr + network.antenna_db(bearings - BORESIGHTS[0] - 120 * turns)
        return level, turns.astype(np.intp) % 3

    for _ in range(_CANDIDATES_PER_USER * network.users // batch):
        cell, a, b = random.random((batch, 3)).T
        offsets = GRID.wrap(a * GRID.first + b * GRID.second)
        allowed = abs(offsets) * network.site_spacing_km >= network.min_distance_km
        homes, offsets = (cell[allowed] * len(sites)).astype(np.intp), offsets[allowed]
        positions = sites[homes] + offsets
        waves = shadowing.waves_at(positions)

        # Most candidates arrive when few sectors are vacant. One that hears its nearest site
        # better than any of those is of no use, and needs no link to the other sites.
        hiring = np.flatnonzero(vacant.reshape(-1, 3).any(axis=1))
        if len(hiring) < len(sites) / 2:
            shadow = np.einsum("pw,pw->p", waves, shadowing.amplitudes[homes])
            nearest, _ = best_sector(*links(offsets, shadow))
            offsets = period.wrap(positions[:, None] - sites[hiring])
            level, sector = best_sector(*links(offsets, waves @ shadowing.amplitudes[hiring].T))
            hopeful = (vacant[3 * hiring + sector] & (level > nearest[:, None] - 1e-6)).any(axis=1)
            positions, waves = positions[hopeful], waves[hopeful]

        offsets = period.wrap(positions[:, None] - sites)
        site_snr, bearings = links(offsets, waves @ shadowing.amplitudes.T)
        level, sector = best_sector(site_snr, bearings)
        site = level.argmax(axis=1)
        users, first = np.unique(3 * site + sector[np.arange(len(site)), site], return_index=True)
        users, first = users[vacant[users]], first[vacant[users]]
        if len(users):
            vacant[users] = False
            yield users, positions[first], site_snr[first], bearings[first]
            if not vacant.any():
                return
    raise InputError(
        f"in drop {index} of seed {seed}, sector {vacant.argmax()} is hardly anywhere the best "
        "server, so it gets no mobile; lower shadowing_db or decorrelation_km"
    )
