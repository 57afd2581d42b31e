import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.interpolate import CubicSpline
from scipy.special import log_ndtr

import ctmbench
from ctmbench import Channel, Problem
from ctmbench.referee.evaluation import examine
from ctmbench.scenarios.cellular import CellularNetwork

GAINS = np.array([[900, 20, 10], [40, 600, 20], [10, 30, 800]])
NORMALS = np.linspace(-7, 8, 31)
CHANCES = np.exp(-(NORMALS**2) / 2) / np.exp(-(NORMALS**2) / 2).sum()


def true_outage(problem, powers, sinr, user):
    """Without samples: the log outage as a function of the log of what is heard so far, averaged
    over one interferer after another by the trapezoidal rule."""
    common, own = math.sqrt(problem.fading_correlation), math.sqrt(1 - problem.fading_correlation)
    wanted, other = problem.fading.log_deviation * own, problem.cross_fading.log_deviation
    levels = problem.gains[user] * powers / problem.noise[user]
    noise = math.log(sinr[user] / levels[user])
    heard = np.linspace(noise - 8 * other * common, 9 * wanted, 80)
    logs = log_ndtr(heard / wanted)

    def mean_at(points):
        return np.exp(CubicSpline(heard, logs)(np.minimum(points, heard[-1]))) @ CHANCES

    for level in np.delete(levels, user):
        faded = noise + math.log(level) + other * own * NORMALS
        logs = np.log(mean_at(np.logaddexp(heard[:, None], faded)))
    return mean_at(noise + other * common * NORMALS)


def errors(problem, powers, sinr):
    outages = [true_outage(problem, powers, sinr, user) for user in range(problem.users)]
    return np.abs(outages / problem.outage - 1)


@pytest.mark.parametrize(
    "keys",
    [
        {"fading": "lognormal:4"},
        {"fading": "lognormal:10"},
        {"fading": "lognormal:8", "fading_correlation": 0.5},
        {"fading": "lognormal:3", "cross_fading": "lognormal:8"},
    ],
    ids=str,
)
def test_rare_lognormal_outages_are_met_among_three_users(keys):
    problem = Problem(GAINS, outage=1e-5, **keys)
    solution = ctmbench.solve(problem)
    assert solution.status == "optimal"
    assert not solution.warnings
    assert errors(problem, solution.powers, solution.sinr).max() < 1e-3


def test_rare_lognormal_outages_are_met_among_57_users():
    problem = Problem(CellularNetwork().drop(0, 0).mean_gains, fading="lognormal:8", outage=1e-5)
    solution = ctmbench.solve(problem)
    assert solution.status == "optimal"
    assert errors(problem, solution.powers, solution.sinr).max() < 0.01


def test_a_rare_outage_leaves_the_other_users_as_they_were():
    usual = Problem(GAINS, fading="lognormal:6", outage=0.1)
    mixed = usual.replace(outage=[0.1, 1e-5, 0.1])
    sinr = examine(mixed, mixed.max_power).sinr
    np.testing.assert_allclose(sinr[::2], examine(usual, usual.max_power).sinr[::2], rtol=1e-12)
    assert errors(mixed, mixed.max_power, sinr).max() < 1e-3
    channel = Channel(mixed)
    channel.move_to(np.zeros(3))
    np.testing.assert_allclose(np.exp(channel.log_sinr[0]), sinr, rtol=1e-11)
    assert ctmbench.solve(mixed).status == "optimal"


def test_an_outage_that_is_off_comes_with_a_warning_though_the_cost_is_accurate():
    # The samples favour the links that are strong at full power, and here they are all alike.
    gains = np.where(np.eye(24), 1e14, 10)
    problem = Problem(gains, fading="lognormal:4", outage=1e-7)
    solution = ctmbench.check(problem, np.geomspace(1e-3, 1, 24))
    assert errors(problem, solution.powers, solution.sinr).max() > 0.01
    assert solution.quadrature_error < 1e-3
    assert "an outage may be off" in solution.warnings[0]


@pytest.mark.parametrize("outage", [1e-10, 0.999])
def test_the_target_is_found_where_the_sampled_tail_is_a_staircase(outage):
    laws = {"fading": "lognormal:0.02", "cross_fading": "lognormal:20"}
    problem = Problem(GAINS, outage=outage, **laws)
    channel = Channel(problem)
    channel.move_to(np.zeros(3))
    solution = ctmbench.check(problem, problem.max_power)
    np.testing.assert_allclose(np.exp(channel.log_sinr[0]), solution.sinr, rtol=1e-10)
    assert "may not be convex" in solution.warnings[-1]


@pytest.mark.parametrize("outage", [1e-9, 0.3, 0.6, 0.999, 1 - 1e-9])
@pytest.mark.parametrize(("shape", "cross_shape"), [(0.5, 4), (3, 3), (10_000, 0.5)])
@pytest.mark.parametrize("level", [1e-3, 1e17])
def test_nakagami_keeps_the_digits_of_the_smaller_tail(shape, cross_shape, outage, level):
    laws = {"fading": f"nakagami:{shape}", "cross_fading": f"nakagami:{cross_shape}"}
    problem = Problem([[1, level], [0, 1]], outage=outage, **laws)
    target = examine(problem, [1, 1]).sinr[0]
    own, other = (stats.gamma(m, scale=1 / m) for m in (shape, cross_shape))
    tail = own.cdf if outage < 0.5 else own.sf
    logs = np.linspace(-130, 5, 45_001)
    fades = np.exp(logs)
    terms = tail(target * (1 + level * fades)) * other.pdf(fades) * fades
    expected = min(outage, 1 - outage)
    assert integrate.trapezoid(terms, logs) == pytest.approx(expected, rel=1e-8, abs=0)
    channel = Channel(problem)
    channel.move_to([0, 0])
    assert math.exp(channel.log_sinr[0, 0]) == pytest.approx(target, rel=1e-10, abs=0)


@pytest.mark.parametrize("outage", [1e-20, 0.1, 1 - 1e-9])
def test_rayleigh_targets_meet_the_closed_form_in_a_large_network(outage):
    gains = np.exp(4 * np.random.default_rng(0).normal(size=(203, 203)))
    problem = Problem(gains, fading="rayleigh", outage=outage)
    ratios = examine(problem, problem.max_power).sinr / gains.diagonal()
    logs = ratios + np.log1p(ratios[:, None] * gains * (1 - np.eye(203))).sum(axis=1)
    np.testing.assert_allclose(logs, -math.log1p(-outage), rtol=3e-15)


def test_a_steady_wanted_link_that_mostly_fails_is_solved():
    gains = [[2.4e20, 2.3e17, 3.5e16], [1.1e17, 6.9e22, 3.2e14], [1.2e18, 1.1e14, 3.6e20]]
    laws = {"fading": "nakagami:10000", "cross_fading": "nakagami:0.5"}
    solution = ctmbench.solve(Problem(gains, cost="max", outage=0.999, **laws), time_limit=20)
    assert solution.status == "optimal"
