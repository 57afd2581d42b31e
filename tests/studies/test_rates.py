import numpy as np
import pytest

from ctmbench import InputError, Problem
from ctmbench.studies.rates import solve_rates, throughput_bound

WEIGHTS = np.array([3.0, 5.0])
PROBLEM = Problem(
    [[9, 2], [4, 3]], weights=WEIGHTS, packet_bits=[100, 7000], bandwidth=[1e5, 3e5], cost="norm:2"
)
UTILITIES = {
    "min": lambda rates: (rates / WEIGHTS).min(axis=-1),
    "harmonic-mean": lambda rates: 8 / (WEIGHTS / rates).sum(axis=-1),
    "potential-delay": lambda rates: -(WEIGHTS / rates).sum(axis=-1),
}


def swept_rates():
    level, ones = np.linspace(1e-5, 1, 100_000), np.ones(100_000)
    powers = np.vstack([np.c_[ones, level], np.c_[level, ones]])
    return [1e5, 3e5] * np.log2(1 + [9, 3] * powers / (1 + [2, 4] * powers[:, ::-1]))


@pytest.mark.parametrize("utility", UTILITIES)
def test_each_utility_is_the_best_that_a_sweep_finds(utility):
    found, best = solve_rates(PROBLEM, utility), UTILITIES[utility](swept_rates()).max()
    assert found.solution.status == "optimal"
    assert found.utility == pytest.approx(UTILITIES[utility](found.solution.rates), rel=1e-9)
    assert found.utility == pytest.approx(best, rel=1e-4)
    assert best <= found.upper_bound <= found.utility + 2e-6 * abs(found.utility)


def test_the_throughput_bound_holds_for_weights_of_any_sum():
    bound = throughput_bound(PROBLEM)
    reached = WEIGHTS @ solve_rates(PROBLEM, "harmonic-mean").solution.rates
    assert 0.5 * reached < bound <= reached <= (swept_rates() @ WEIGHTS).max()
    assert throughput_bound(PROBLEM.replace(weights=WEIGHTS / 100)) == pytest.approx(bound / 100)


def test_the_throughput_bound_is_tight_at_equal_rates():
    assert throughput_bound(Problem(np.eye(3), weights=[1, 2, 4])) == pytest.approx(7e5)


def test_bad_requests_are_named():
    with pytest.raises(InputError, match="did you mean 'harmonic-mean'"):
        solve_rates(PROBLEM, "harmonic")
    with pytest.raises(InputError, match="weights are all 0"):
        solve_rates(PROBLEM.replace(weights=0, max_time=1))
