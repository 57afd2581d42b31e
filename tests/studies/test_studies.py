import numpy as np
import pytest

import ctmbench
from ctmbench.scenarios.cellular import CellularNetwork
from ctmbench.scenarios.experiment import Experiment
from ctmbench.studies.adaptation import EDGE_SNRS_DB, adaptation_study
from ctmbench.studies.cellular import cellular_study
from ctmbench.studies.ledger import Ledger
from ctmbench.studies.reproduction import reproduce

SMALL = Experiment(CellularNetwork(9), drops=3, draws=2, outages=[0.1])


class FullPower(ctmbench.Backend):
    def solve(self, problem):
        return ctmbench.Answer(powers=problem.max_power, claim="optimal")


class FailsOnce(FullPower):
    def solve(self, problem):
        if problem.name == "drop01-draw1":
            raise ArithmeticError("lost")
        return super().solve(problem)


class Cheats(ctmbench.Backend):
    def solve(self, problem):
        return ctmbench.Answer(powers=2 * problem.max_power, claim="optimal")


@pytest.fixture(scope="module")
def paper():
    ledger = Ledger()
    study = cellular_study(Experiment(), 0, ledger)
    assert ledger.statuses == {"optimal": 700}
    return study


def test_mean_outages_are_57q_within_sampling_error(paper):
    for scheme, limit in zip(paper.robust, (0.05, 0.1, 0.15, 0.2), strict=True):
        mean, expected, error = scheme.outage_statistics()
        assert expected == pytest.approx(57 * limit)
        assert error == pytest.approx(scheme.outages.std() / 500**0.5, rel=0.15)
        assert abs(mean - expected) < 3 * error


def test_robust_times_fall_as_the_outage_limit_rises(paper):
    by_drop = np.array([scheme.times.mean(axis=1) for scheme in paper.robust])
    assert (np.diff(by_drop, axis=0) < 0).all()


def test_optimal_powers_beat_full_power_on_every_draw(paper):
    assert (paper.optimal.times.sum(axis=2) < paper.full_power.times.sum(axis=2)).all()
    known = Experiment().drop_problems(0, 7).known[3]
    assert paper.full_power.times[7, 3] == pytest.approx(ctmbench.check(known, np.ones(57)).times)


def test_the_spread_is_what_each_seed_gives_alone():
    run = reproduce(SMALL, seed=4, seeds=3)
    alone = [cellular_study(SMALL, seed, Ledger()).reduction for seed in (4, 5, 6)]
    assert run.reductions.tolist() == alone
    assert len(set(alone)) == 3


def test_a_poor_backend_is_used_and_recorded_as_such():
    ledger = Ledger(FullPower)
    assert cellular_study(SMALL, 0, ledger).reduction == pytest.approx(0, abs=1e-12)
    assert ledger.statuses == {"suboptimal": 9}
    assert ledger.worst_gap > 0.01


def test_a_failure_takes_its_drop_out_of_every_scheme():
    study, whole = (cellular_study(SMALL, 0, Ledger(kind)) for kind in (FailsOnce, FullPower))
    assert len(study.left_out) == 1
    assert "drop01-draw1" in study.left_out[0]
    for scheme, complete in zip(study.schemes, whole.schemes, strict=True):
        assert np.array_equal(scheme.times, complete.times[[0, 2]])


def test_powers_beyond_the_caps_are_never_used():
    with pytest.raises(ctmbench.BackendError, match=r"no drop was solved.*violated"):
        cellular_study(SMALL, 0, Ledger(Cheats))


def test_average_power_never_loses_and_gains_most_against_noise():
    study = adaptation_study(CellularNetwork(9), 0, 2, 4, Ledger())
    assert (study.savings > -1e-6).all()
    assert (study.savings[:, 0] > study.savings[:, -1] + 0.05).all()
    # Under short-term limits the states are separate problems, here at the network's own SNR.
    known = Experiment(CellularNetwork(9), draws=4).drop_problems(0, 1).known
    separate = np.mean([ctmbench.solve(problem).cost for problem in known]) / 9
    assert study.short_term[1, EDGE_SNRS_DB.index(20)] == pytest.approx(separate, rel=2e-6)
