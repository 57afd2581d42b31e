"""The closed forms, against simulated channels, pilots and beams."""

import numpy as np
import pytest

from ctmbench.scenarios import mimo

DRAWS = 40_000


def channels_and_estimates(gains, pilot, antennas, random):
    """Both are `[draw][user][site][antenna]`."""

    def gaussian(*shape):
        return random.normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]

    pilots = pilot.max() + 1
    energy, shared = 0.1 * pilots, pilot[:, None] == pilot
    channels = gaussian(DRAWS, *gains.shape, antennas) * np.sqrt(gains)[..., None]
    received = np.sqrt(energy) * np.einsum("uv,dvsa->dusa", shared, channels)
    received += gaussian(DRAWS, pilots, gains.shape[1], antennas)[:, pilot]
    return channels, received * (np.sqrt(energy) * gains / (1 + energy * shared @ gains))[..., None]


def assert_hardening_terms(effective, signal, interference):
    mean = abs(effective.mean(axis=0).diagonal()) ** 2
    assert signal == pytest.approx(mean, rel=0.03)
    assert interference == pytest.approx((abs(effective) ** 2).mean(0) - np.diag(mean), rel=0.05)


def test_the_cell_free_uplink_matches_a_simulation():
    random = np.random.default_rng(0)
    gains = random.uniform(1, 20, (3, 5))
    channels, estimates = channels_and_estimates(gains, np.array([0, 1, 0]), 1, random)
    estimates = estimates[..., 0] / np.sqrt((abs(estimates) ** 2).mean(0).sum(1))
    effective = np.einsum("dus,dvs->duv", estimates.conj(), channels[..., 0])
    assert_hardening_terms(effective, *mimo.combined(gains, 2))


@pytest.mark.parametrize("precoder", ["mr", "zf"])
def test_the_cellular_downlink_matches_a_simulation(precoder):
    random = np.random.default_rng(0)
    cell, pilot = np.array([0, 0, 1, 1, 2]), np.array([0, 1, 0, 1, 2])
    gains = random.uniform(1, 5, (5, 3)) * np.where(cell[:, None] == np.arange(3), 5, 1)
    channels, estimates = channels_and_estimates(gains, pilot, 6, random)
    beams = estimates[:, np.arange(5), cell]
    if precoder == "zf":
        gram = beams @ beams.conj().mT * (cell[:, None] == cell)
        beams = np.linalg.solve(gram, beams)
    beams /= np.sqrt((abs(beams) ** 2).mean(0).sum(1))[:, None]
    effective = np.einsum("duva,dva->duv", channels[:, :, cell].conj(), beams)
    assert_hardening_terms(effective, *mimo.precoded(gains, cell, pilot, 6, precoder))
