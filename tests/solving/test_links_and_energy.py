"""SINR gaps, rate floors, short packets and energy, against their definitions."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm
from small_problems import STACK
from support import prove

import ctmbench
from ctmbench import Channel, InputError, Problem
from ctmbench._core.channel.curve import CompletionTime
from ctmbench.referee.hint import Hint
from ctmbench.referee.quantities import nats_at, rate_elasticities

GAINS = STACK[0]
SINR = 10 ** np.linspace(-6, 9, 1501)
DISPERSIONS = {
    "awgn": lambda ratio: -np.expm1(-2 * np.log1p(ratio)),
    "gaussian": lambda ratio: 2 * ratio / (1 + ratio),
}


def shortest_convex_bits(error):
    return 1.5 * norm.isf(error) ** 2 / math.log(2)


@pytest.mark.parametrize("dispersion", DISPERSIONS)
def test_the_time_is_the_least_in_which_the_normal_approximation_carries_the_packet(dispersion):
    sinr, errors = 10 ** np.linspace(-6, 9, 6), [1e-9, 1e-5, 1e-5, 0.5, 0.1, 1e-3]
    keys = {"error_probability": errors, "dispersion": dispersion, "sinr_gap": "3dB"}
    problem = Problem(np.diag(sinr), **keys)

    def surplus(uses, ratio, error):
        lost = math.sqrt(uses * DISPERSIONS[dispersion](ratio)) * norm.isf(error)
        return uses * math.log1p(ratio) - lost - 100 * math.log(2)

    links = zip(sinr / 10**0.3, errors, strict=True)
    times = np.array([brentq(surplus, 1e-3, 1e12, link, xtol=1e-14) for link in links]) / 1e5
    solution, channel = ctmbench.check(problem, np.ones(6)), Channel(problem)
    channel.move_to(np.zeros(6))
    assert_allclose([solution.times, np.exp(channel.log_times[0])], [times] * 2, rtol=1e-12)
    assert_allclose(solution.rates, 100 / times, rtol=1e-12)
    assert_allclose(solution.sinr, sinr)


@pytest.mark.parametrize(
    ("dispersion", "error", "bits"),
    [
        *(("awgn", e, shortest_convex_bits(e) * k) for e in (1e-12, 0.1) for k in (1 + 1e-9, 30)),
        *(("gaussian", e, bits) for e in (1e-300, 1e-5, 0.4) for bits in (0.01, 8, 1e4)),
    ],
)
def test_the_time_is_log_convex_from_minus_60_to_90_db(dispersion, error, bits):
    problem = Problem([[1]], error_probability=error, dispersion=dispersion, packet_bits=bits)
    nats = nats_at(problem, SINR)
    slopes, secants = rate_elasticities(problem, SINR, nats), np.diff(np.log(nats / nats[0]))
    secants /= np.diff(np.log(SINR))
    assert (slopes[:-1] + 1e-12 >= secants).all() and (secants >= slopes[1:] - 1e-12).all()
    assert 0 < slopes.min() <= slopes.max() <= 1 + 1e-15
    assert (nats <= np.log1p(SINR)).all()
    backoffs = np.full(len(SINR), problem.backoffs)
    curve = CompletionTime(SINR**0, backoffs=backoffs, gaussian=dispersion == "gaussian")
    values, own_slopes, curvatures = curve.at(SINR)
    assert_allclose([1 / values, own_slopes], [nats, slopes], rtol=1e-13)
    assert curvatures.min() > -1e-15
    assert_allclose(curve.inverse(values), SINR, rtol=1e-10)


def test_the_inverse_takes_no_demand_and_impossible_ones_in_any_order():
    curve = CompletionTime(np.ones(5), gaps=np.full(5, 2.0), backoffs=np.full(5, 0.3))
    sinr = np.array([1e-100, 1e-3, 1, 1e9, 1e190])
    times = curve.at(sinr)[0]
    found = curve.inverse(
        np.array([[times, times[::-1], [np.inf, 0, 1e-3, 1e300, times[2]], times]])
    )
    assert_allclose(found[0], [sinr, sinr[::-1], [0, np.inf, np.inf, 1e-300, 1], sinr], rtol=1e-11)


@pytest.mark.parametrize("users", [1, 3, 9])
def test_the_inverse_serves_users_who_all_ask_the_same(users):
    curve = CompletionTime(np.ones(users), backoffs=np.full(users, 3.0), gaussian=True)
    sinr = np.random.default_rng(0).permutation(SINR)[None, :, None].repeat(users, axis=2)
    assert_allclose(curve.inverse(curve.at(sinr)[0]), sinr, rtol=1e-13)


def test_shorter_awgn_packets_are_not_convex_and_are_refused():
    bits = 0.98 * shortest_convex_bits(1e-5)
    backoffs = np.full(len(SINR), norm.isf(1e-5) / math.sqrt(4 * bits * math.log(2)))
    assert CompletionTime(SINR**0, backoffs=backoffs).at(SINR)[2].min() < -1e-7
    with pytest.raises(InputError, match=r"user 1 .* from 40 bits; .* gaussian"):
        Problem(np.eye(2), error_probability=1e-5, packet_bits=[100, bits])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sinr_gap": 0.5}, "sinr_gap is 0.5; it must be at least 1"),
        ({"error_probability": 0}, "above 0 and at most 0.5"),
        ({"error_probability": 0.6}, "above 0 and at most 0.5"),
        ({"dispersion": "gauss"}, "gaussian"),
        ({"amplifier_efficiency": 35}, "at most 1"),
        ({"min_rate": "3ms"}, "kbit/s"),
        ({"total_power": 0}, "total_power is 0"),
        ({"cost": "energy", "circuit_power": [1, 1, 0, 1, 1]}, "energy of user 2 falls for ever"),
        ({"cost": "energy-efficiency"}, "give some user circuit_power"),
    ],
)
def test_bad_keys_are_named_alone_and_in_a_stack(keys, words):
    with pytest.raises(InputError, match=words):
        Problem(GAINS, **keys)
    with pytest.raises(InputError, match=words):
        ctmbench.solve_stack(STACK, **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"error_probability": [[1e-3], [1e-40], [1e-5]]},
        {"error_probability": [[1e-3], [-1], [1e-5]]},
        {"error_probability": 1e-5, "packet_bits": [[100], [8], [50]]},
        {"cost": "energy", "circuit_power": [[0.1], [0], [0.2]]},
    ],
)
def test_one_bad_sample_spares_the_others(keys):
    assert ctmbench.solve_stack(STACK, **keys).status.tolist() == ["optimal", "error", "optimal"]


@pytest.mark.parametrize("cost", ["sum", "max", "top:2", "power", "energy"])
@pytest.mark.parametrize("has_floors", [False, True])
def test_a_stack_with_keys_for_each_sample_gives_what_they_give_alone(cost, has_floors):
    shares = np.random.default_rng(0).uniform(0.1, 1, (5, 3, 5))
    keys = {
        "sinr_gap": 1 / shares[0],
        "error_probability": 1e-4 * shares[1],
        "circuit_power": shares[2],
        "amplifier_efficiency": shares[3],
        "min_rate": 2e4 * shares[4] * (shares[4] > 0.3) * has_floors,
    }
    stack = ctmbench.solve_stack(STACK, cost=cost, **keys)
    for k, gains in enumerate(STACK):
        alone = ctmbench.solve(Problem(gains, cost=cost, **{n: v[k] for n, v in keys.items()}))
        assert stack.status[k] == alone.status == "optimal"
        assert stack.cost[k] == pytest.approx(alone.cost, rel=1e-6)


@pytest.mark.parametrize("cost", ["sum", "max", "proportional-fair"])
def test_a_gap_acts_as_a_weaker_direct_gain(cost):
    gaps = np.array([2, 1, 4, 1.5, 8])
    weaker = ctmbench.solve(Problem(GAINS / np.where(np.eye(5), gaps, 1), cost=cost))
    solution = ctmbench.solve(Problem(GAINS, cost=cost, sinr_gap=gaps))
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(weaker.cost, rel=1e-6)
    assert_allclose(solution.sinr, gaps * weaker.sinr, rtol=1e-2)


def test_rate_floors_take_units_and_the_bandwidth():
    floors = ["2Mbit/s", "3 kbps", "1kBps", "0.5bit/s/Hz", None]
    assert Problem(GAINS, min_rate=floors, bandwidth=1e6).min_rate.tolist() == [
        2e6,
        3e3,
        8e3,
        5e5,
        0,
    ]
    stack = ctmbench.solve_stack(
        STACK[:2], cost="power", min_rate="0.5bit/s/Hz", bandwidth=[[1e5], [2e5]]
    )
    assert_allclose(stack.rates, [[5e4] * 5, [1e5] * 5], rtol=1e-6)


def test_the_violation_and_the_relaxation_are_factors_on_the_rate():
    keys = {"error_probability": 1e-5, "sinr_gap": 2}
    fairest = ctmbench.solve(Problem(GAINS, cost="max", **keys))
    problem = Problem(GAINS, min_rate=1.25 * 100 / fairest.cost, **keys)
    solution = ctmbench.solve(problem)
    assert solution.status == "infeasible" and "rate floors (min_rate)" in solution.message
    assert solution.relaxation == pytest.approx(1.25, rel=1e-6)
    assert ctmbench.check(problem, fairest.powers).violation == pytest.approx(0.2, rel=1e-6)


def test_a_rate_floor_holds_in_every_state():
    keys = {"state_probabilities": [0.9, 0.09, 0.01], "cost": "power", "min_rate": 5e4}
    assert_allclose(ctmbench.solve(Problem(STACK, **keys)).rates, 5e4, rtol=1e-4)


@pytest.mark.parametrize("circuit", [1e-6, 0.05, 100])
def test_the_least_energy_of_one_link_and_the_bound_from_any_point(circuit):
    def energy(log_power):
        power = math.exp(log_power)
        return (power / 0.4 + circuit) * 1e-3 / math.log2(1 + 50 * power)

    least = min(minimize_scalar(energy, bounds=(-20, 0)).fun, energy(0))
    problem = Problem([[50]], cost="energy", circuit_power=circuit, amplifier_efficiency=0.4)
    solution = ctmbench.solve(problem)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(least, rel=1e-6)
    for power in np.logspace(-12, 0, 25):
        assert prove(problem, Hint(np.array([power]))).lower_bound <= least


def test_the_efficiency_counts_the_circuits_of_users_who_are_off():
    keys = {"circuit_power": [0.1, 0.3], "amplifier_efficiency": 0.5, "weights": [2, 0]}
    problem = Problem([[3, 1], [1, 3]], cost="energy-efficiency", **keys)
    utility = ctmbench.check(problem, [1, 0], prove=False).utility
    assert utility == pytest.approx(2 * 2e5 / 2.4)


def test_no_power_takes_endless_energy():
    problem = Problem([[3, 1], [1, 3]], cost="energy", min_power=[0, 0.1], circuit_power=[1, 0])
    assert ctmbench.check(problem, [1, 0]).cost == math.inf


def test_total_power_is_a_budget_and_the_default_cap():
    budgets = [{"users": range(5), "limit": 2}]
    problem = Problem(GAINS, total_power="2W")
    assert problem.digest() == Problem(GAINS, max_power=2, power_budgets=budgets).digest()
    assert_allclose(ctmbench.solve_stack(STACK, total_power=2).powers.sum(axis=1), 2, rtol=1e-4)
    (budget,) = problem.replace(total_power=3, max_power=1).power_budgets
    assert budget.limit == 3
    with pytest.raises(InputError, match="only together with max_power"):
        problem.replace(total_power=3)


@pytest.mark.parametrize("backend", ["native", "scipy-slsqp"])
def test_short_packets_under_the_sum_rate_are_declined_by_name(backend):
    solution = ctmbench.solve(Problem(GAINS, cost="sum-rate", error_probability=1e-5), backend)
    assert solution.status == "unsupported" and "error_probability" in solution.message
