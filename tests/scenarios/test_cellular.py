import tracemalloc

import numpy as np
import pytest
from scipy import stats

from ctmbench import InputError
from ctmbench.scenarios import cellular
from ctmbench.scenarios.cellular import CellularNetwork, cellular_gains

PAPER = CellularNetwork()


def decibels(values):
    return 10 * np.log10(values)


def unshadowed_db(network, positions):
    """The model, written out again: `[position][sector]`."""
    layout = network.layout
    offsets = layout.period.wrap(positions[:, None] - np.repeat(layout.sites, 3))
    boresights = np.exp(1j * np.radians(np.tile([30, 150, 270], len(layout.sites))))
    antenna = -np.minimum(12 * (np.angle(offsets / boresights, deg=True) / 70) ** 2, 20)
    return 20 - 37.6 * np.log10(abs(offsets) * 3**0.5) + antenna


def full_power_sinr_db(gains):
    return decibels(gains.diagonal() / (1 + gains.sum(axis=1) - gains.diagonal()))


@pytest.fixture(scope="module")
def drops():
    return [PAPER.drop(0, index) for index in range(100)]


def test_the_field_has_its_deviation_and_both_correlations():
    steps_km = np.array([0, 0.01, 0.025, 0.05, 0.1, 0.2, 0.8])
    random = np.random.default_rng(0)
    samples = []
    for index in range(300):
        field = PAPER.shadowing(0, index)
        starts = random.uniform(-2, 2, (10, 2)) @ [1, 1j]
        headings = np.exp(2j * np.pi * random.random(10))
        positions = starts[:, None] + headings[:, None] * steps_km / 0.5
        samples.append((field.waves_at(positions.ravel()) @ field.amplitudes.T).reshape(10, 7, 19))
    shadow = np.concatenate(samples)
    # There are 3,000 positions, so a correlation's standard error is about 0.01.
    assert shadow.mean() == pytest.approx(0, abs=0.3)
    assert shadow.std() == pytest.approx(8, rel=0.02)
    assert stats.kstest(shadow[:, 0, 0] / 8, "norm").pvalue > 0.001
    along = (shadow[:, :1] * shadow).mean(axis=(0, 2)) / shadow.var()
    assert along == pytest.approx(np.exp(-steps_km / 0.05), abs=0.035)
    between_sites = np.corrcoef(shadow[:, 0].T)[np.triu_indices(19, 1)]
    assert between_sites.mean() == pytest.approx(0.5, abs=0.03)


def test_the_field_wraps_with_the_network():
    field, period = PAPER.shadowing(0, 0), PAPER.layout.period
    images = 0.3 + 0.4j + np.array([0, period.first, -period.second, period.first - period.second])
    shadow = field.waves_at(images) @ field.amplitudes.T
    assert shadow == pytest.approx(np.tile(shadow[0], (4, 1)), abs=1e-2)


def test_gains_hold_the_shadowing_of_a_site_in_all_its_sectors(drops):
    shadow = np.array([decibels(d.mean_gains) - unshadowed_db(PAPER, d.mobiles) for d in drops])
    by_site = shadow.reshape(-1, 19, 3)
    assert np.ptp(by_site, axis=2).max() < 2e-3
    # Choosing the best server reorders a mobile's sites, but leaves them as a set unbiased.
    assert by_site.std() == pytest.approx(8, rel=0.02)
    assert by_site.mean(axis=(1, 2)).var() / 64 == pytest.approx(0.5 + 0.5 / 19, abs=0.04)


def test_without_shadowing_gains_are_path_loss_and_antenna_pattern():
    network = CellularNetwork(shadowing_db=0)
    drop = network.drop()
    assert decibels(drop.mean_gains) == pytest.approx(
        unshadowed_db(network, drop.mobiles), abs=1e-3
    )


def test_the_cell_edge_has_its_snr():
    network = CellularNetwork(shadowing_db=0, edge_snr_db=7, site_spacing_km=2)
    corner = np.exp(1j * np.radians(30)) / 3**0.5
    sample = [network.drop(0, index) for index in range(60)]
    offsets = np.array([d.mobiles[::3] - network.layout.sites for d in sample])
    snr = decibels(np.array([d.mean_gains.diagonal()[::3] for d in sample]))
    near = abs(network.layout.period.wrap(offsets) - corner) < 0.04
    assert near.sum() >= 3
    assert snr[near] == pytest.approx(7.6, abs=0.7)
    assert network.boresight_snr_db(np.abs([corner])) == pytest.approx(7)


def test_the_antenna_pattern():
    degrees = np.array([0, 35, -35, 70, 90, 91, 180, 325, -430])
    expected = [0, -3, -3, -12, -12 * 81 / 49, -20, -20, -3, -12]
    assert PAPER.antenna_db(degrees) == pytest.approx(expected)


def test_every_mobile_has_its_best_server_and_keeps_its_distance(drops):
    for drop in drops:
        assert (drop.mean_gains.diagonal() == drop.mean_gains.max(axis=1)).all()
        distances = abs(PAPER.layout.period.wrap(drop.mobiles[:, None] - PAPER.layout.sites))
        assert distances.min() * 0.5 >= 0.035


def test_outer_sites_fare_as_the_inner_ones(drops):
    sinr = np.array([full_power_sinr_db(drop.mean_gains) for drop in drops])
    assert stats.ks_2samp(sinr[:, :21].ravel(), sinr[:, 21:].ravel()).pvalue > 0.001
    assert sinr.max() < decibels(50), "a site's other two sectors are at most 20 dB down"


def test_each_sector_keeps_the_first_candidate_that_it_serves_best():
    cell, a, b = cellular._stream(3, 1, cellular._MOBILES).random((2000, 3)).T
    offsets = cellular.GRID.wrap(a + b * np.exp(1j * np.pi / 3))
    candidates = (PAPER.layout.sites[(19 * cell).astype(int)] + offsets)[abs(offsets) >= 0.07]
    field = PAPER.shadowing(3, 1)
    shadow = np.repeat(field.waves_at(candidates) @ field.amplitudes.T, 3, axis=1)
    servers = list((unshadowed_db(PAPER, candidates) + shadow).argmax(axis=1))
    firsts = [servers.index(sector) for sector in range(57)]
    assert PAPER.drop(3, 1).mobiles == pytest.approx(candidates[firsts])


def test_draws_are_independent_rayleigh(drops):
    first, second = ((drops[0].faded_gains(k) / drops[0].mean_gains).ravel() for k in range(2))
    assert stats.kstest(first, "expon").pvalue > 0.001
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.06


def test_an_instance_depends_on_its_seed_and_index_alone(drops):
    assert np.array_equal(cellular_gains(57, 0, 42, faded=False), drops[42].mean_gains)
    assert np.array_equal(cellular_gains(57, 0, 42), drops[42].faded_gains(0))
    assert not np.array_equal(cellular_gains(57, 1, 0), cellular_gains(57, 0, 1))


def test_a_large_network_has_the_same_statistics_in_little_memory(drops):
    tracemalloc.start()
    gains = cellular_gains(1400, faded=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * gains.nbytes
    assert (gains.diagonal() == gains.max(axis=1)).all()
    small = np.concatenate([full_power_sinr_db(drop.mean_gains) for drop in drops])
    quartiles = [np.percentile(s, [25, 50, 75]) for s in (small, full_power_sinr_db(gains))]
    assert quartiles[0] == pytest.approx(quartiles[1], abs=1)


@pytest.mark.parametrize("users", [1, 2, 3, 4, 20, 100])
def test_any_number_of_users(users):
    gains = cellular_gains(users, faded=False)
    assert gains.shape == (users, users)
    assert (gains.diagonal() == gains.max(axis=1)).all()
    assert gains.min() > 0


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"users": 0}, "users is 0"),
        ({"users": 5.5}, "whole number"),
        ({"shadowing_db": -1}, "shadowing_db is -1"),
        ({"edge_snr_db": float("nan")}, "edge_snr_db is nan"),
        ({"site_spacing_km": 0.05}, "no room for mobiles"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(InputError, match=words):
        CellularNetwork(**settings)


def test_a_sector_that_covers_nothing_is_an_error_and_not_a_hang():
    network = CellularNetwork(
        21, path_loss_exponent=1, shadowing_db=20, decorrelation_km=1000, site_correlation=0
    )
    with pytest.raises(InputError, match="hardly anywhere the best server"):
        network.drop()
