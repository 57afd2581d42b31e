from itertools import product

import numpy as np
import pytest

from ctmbench.scenarios.layout import GRID, hexagonal_layout, sites_in_rings

COUNTS = [1, 2, 3, 7, 10, 19, 37, 91, 190]


def test_nineteen_sites_are_two_rings_with_images_root_nineteen_away():
    layout = hexagonal_layout(19)
    assert abs(layout.sites) ** 2 == pytest.approx([0] + [1] * 6 + [3] * 6 + [4] * 6, abs=1e-12)
    assert layout.sites[1:7] == pytest.approx(np.exp(1j * np.radians(range(0, 360, 60))))
    first, second = layout.period.first, layout.period.second
    assert np.abs([first, second, first - second]) == pytest.approx([19**0.5] * 3)


@pytest.mark.parametrize("rings", range(8))
def test_whole_rings_form_a_hexagon(rings):
    a, b = GRID.coordinates(hexagonal_layout(sites_in_rings(rings)).sites)
    assert np.abs([a, b, a + b]).max() == pytest.approx(rings, abs=1e-9)


@pytest.mark.parametrize("count", COUNTS)
def test_every_site_sees_the_same_network(count):
    layout = hexagonal_layout(count)
    spot = 0.21 + 0.13j
    seen = np.sort(abs(layout.period.wrap(layout.sites[:, None] + spot - layout.sites)), axis=1)
    assert seen == pytest.approx(np.tile(seen[0], (count, 1)))
    assert (np.diff(seen[0]) > 1e-6).all(), "two sites coincide"


@pytest.mark.parametrize("count", COUNTS)
def test_wrapping_finds_the_nearest_image(count):
    period = hexagonal_layout(count).period
    points = np.random.default_rng(0).uniform(-1, 1, (300, 2)) @ [1, 1j] * 2 * abs(period.first)
    shifts = [a * period.first + b * period.second for a, b in product(range(-5, 6), repeat=2)]
    images = points[:, None] + shifts
    nearest = images[np.arange(len(points)), abs(images).argmin(axis=1)]
    assert period.wrap(points) == pytest.approx(nearest)


@pytest.mark.parametrize("count", [38, 190, 667, 1900])
def test_other_sizes_are_nearly_round(count):
    assert abs(hexagonal_layout(count).period.first) ** 2 > 0.8 * count
