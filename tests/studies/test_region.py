import numpy as np
import pytest
from support import case

import ctmbench
from ctmbench import InputError, Problem
from ctmbench.studies.ledger import Ledger
from ctmbench.studies.region import trace_region
from ctmbench.studies.two_users import two_user_study

GAINS = np.array([[0.42, 0.89], [0.63, 0.15]])


def swept_times(gains):
    """Without budgets, the boundary is where one user sends at full power."""
    level, ones = np.geomspace(1e-7, 1, 20000), np.ones(20000)
    powers = np.vstack([np.c_[ones, level], np.c_[level, ones][::-1]])
    sinr = gains.diagonal() * powers / (1 + gains[[0, 1], [1, 0]] * powers[:, ::-1])
    return 1e-3 / np.log2(1 + sinr)


@pytest.mark.parametrize("gains", [GAINS, np.array([[900.0, 3], [40, 200]])])
def test_the_boundary_is_that_of_a_sweep_over_powers(gains):
    region = trace_region(Problem(gains))
    swept = 100 / swept_times(gains)[::-1]
    along = np.interp(region.rates[:, 0], swept[:, 0], swept[:, 1])
    assert region.rates[:, 1] == pytest.approx(along, abs=1e-4 * swept.max())
    alone = 1e5 * np.log2(1 + gains.diagonal())
    assert region.rates[[0, -1]] == pytest.approx(np.diag(alone), rel=1e-5)
    assert np.hypot(*np.diff(region.rates / alone, axis=0).T).max() < 0.1
    assert (region.gaps <= 1e-6).all()


def test_deadlines_end_the_boundary():
    region = trace_region(case("two-user-max"), 30)
    assert [region.times[0, 1], region.times[-1, 0]] == pytest.approx([0.1, 0.1], rel=1e-3)
    assert (np.diff(region.times, axis=0) * [1, -1] > 0).all()
    assert 20 < len(region.times) <= 30


def test_a_straight_side_does_not_hide_the_curve_beside_it():
    # User 1 never disturbs user 0, so the boundary begins parallel to an axis.
    problem = Problem(
        [[60886, 0], [2.129, 0.005865]],
        packet_bits=[945, 393],
        max_time=[4.41, 353],
        fading="rayleigh",
        outage=0.1,
    )
    rates = trace_region(problem, 40).rates
    assert abs(np.diff(rates / rates.max(axis=0), axis=0)).min(axis=1).max() < 0.1


def test_users_who_do_not_interfere_have_one_best_point():
    region = trace_region(Problem(np.eye(2)))
    assert region.rates == pytest.approx(1e5 * np.array([[1, 0], [1, 1], [0, 1]]), rel=1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        {"power_budgets": [{"users": [0, 1], "limit": 1}], "packet_bits": [10, 1e5]},
        {"time_budgets": [{"coefficients": [1, 1], "limit": 0.03}]},
        {"fading": "nakagami:2", "outage": 0.1, "max_time": [1, None]},
        {
            "gains": [GAINS, 3 * GAINS.T],
            "state_probabilities": [0.3, 0.7],
            "power_limit": "average",
        },
    ],
)
def test_no_point_can_be_bettered_for_both_users(keys):
    problem = Problem(**{"gains": GAINS} | keys)
    region = trace_region(problem, 12)
    assert len(region.times) >= 10
    for times in region.times[1:-1]:
        best = ctmbench.solve(problem.replace(cost="max", weights=1 / times))
        assert best.cost == pytest.approx(1, abs=1e-4)


def test_the_papers_example_is_convex_in_times_and_not_in_rates():
    study = two_user_study(Ledger())
    assert 0.9 < study.time_stretch <= 1
    assert study.rate_stretch > 1.01


def test_bad_problems_are_refused():
    with pytest.raises(InputError, match="exactly 2 users"):
        trace_region(Problem(np.eye(3)))
    with pytest.raises(InputError, match="infeasible"):
        trace_region(Problem(GAINS, max_time=1e-3))
