"""Hexagonal sites with wraparound. A position is a complex number, in site spacings."""

import cmath
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ctmbench.model.values import Array, frozen

Points = NDArray[np.complex128]

_SIXTH_TURN = cmath.rect(1, math.pi / 3)


@dataclass(frozen=True)
class Lattice:
    """All whole combinations of two vectors, the shortest two that generate them."""

    first: complex
    second: complex

    @classmethod
    def spanned_by(cls, first: complex, second: complex) -> "Lattice":
        """The lattice of any two generators, by Lagrange's reduction."""
        while True:
            second -= round((second / first).real) * first
            if abs(second) > abs(first) - 1e-9:
                return cls(first, second if (second / first).real >= 0 else -second)
            first, second = second, first

    def coordinates(self, points: Points) -> tuple[Array, Array]:
        """(a, b) such that points = a first + b second."""
        area = (self.first.conjugate() * self.second).imag
        along_first = (points * (-self.second.conjugate() / area)).imag
        along_second = (points * (self.first.conjugate() / area)).imag
        return along_first, along_second

    def wrap(self, points: Points) -> Points:
        """The image of each point that lies nearest the origin."""
        a, b = self.coordinates(points)
        inside = points - np.floor(a) * self.first - np.floor(b) * self.second
        # With a reduced basis, the nearest lattice point is a corner of the enclosing cell.
        corners = np.array([0, self.first, self.second, self.first + self.second])
        closeness = inside.reshape(-1, 1).view(np.float64) @ [corners.real, corners.imag]
        closeness -= abs(corners) ** 2 / 2
        return inside - corners[closeness.argmax(axis=1)].reshape(points.shape)


GRID = Lattice(1, _SIXTH_TURN)
"""The sites of an endless network."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Sites, from the centre outward, and the shifts by which they tile the plane."""

    sites: Points
    period: Lattice


def sites_in_rings(rings: int) -> int:
    """The number of sites in a centre and this many rings around it."""
    return 3 * rings * (rings + 1) + 1


@cache
def hexagonal_layout(count: int) -> Layout:
    """Any number of sites without an edge: whole rings where they fit, or else the roundest patch.

    Numbering the grid point (a, b) as a + twist·b modulo `count` tiles the plane with `count`
    sites, whatever the twist. The twist sets only the shape of a tile.
    """

    def period_of(twist: int) -> Lattice:
        return Lattice.spanned_by(count, _SIXTH_TURN - twist)

    rings = math.isqrt(count // 3)
    if sites_in_rings(rings) == count:
        period = period_of(3 * rings + 2)
    else:
        period = max(map(period_of, range(count)), key=lambda p: round(abs(p.first) ** 2))
    # The nudge settles ties, on the rim of the tile and at the angle 0, alike on every machine.
    nudge = cmath.rect(1e-5, 1)
    sites = period.wrap(np.arange(count, dtype=np.complex128) + nudge) - nudge
    order = np.lexsort((np.angle(sites + nudge) % math.tau, np.round(abs(sites) ** 2)))
    return Layout(frozen(sites[order]), period)
