"""Every charge for rounding, made large enough to see, and every guard against underflow.

The referee is told that its arithmetic is good to only 1e-4, and its SINRs and slopes are then made
wrong by nearly as much. Whatever it proves must still be true.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import prove

from ctmbench import CustomCost, Hint, Problem
from ctmbench.backends.native import Native
from ctmbench.model import sampling
from ctmbench.model.batch import Batch
from ctmbench.referee import bound, boxes, evaluation, monotone, rounding
from ctmbench.referee.hint import Hints
from ctmbench.referee.lagrangian import Lagrangian
from ctmbench.referee.minorants import minorant

ERROR = 1e-4
GAINS = np.array([[9, 2, 1], [3, 20, 2], [1, 4, 0.1]])
STATES = {"gains": [GAINS, GAINS.T], "state_probabilities": [0.4, 0.6]}
FORMS = [
    {},
    {"gains": [[1e-3]]},
    {"cost": "max"},
    {"gains": [[1e-3]], "cost": "max-min-sinr"},
    {"cost": "top:2"},
    {"cost": "product-sinr"},
    {"gains": np.diag([1e4, 1e3]), "cost": "product-sinr"},
    {"cost": "power", "min_sinr": [1, 1, 0.01]},
    {"gains": [[1e3, 900], [900, 1e3]], "cost": "power", "min_sinr": 1},
    {"gains": [[1e3, 900], [900, 1e3]], "cost": "power", "max_time": 1e-3},
    {"gains": [[1e3]], "cost": "power", "min_rate": 5e5},
    {"max_time": [4e-4, None, None]},
    {"time_budgets": [{"coefficients": [1, 1, 0], "limit": 1.1e-3}]},
    {"power_budgets": [{"users": [0, 1, 2], "limit": 0.5}], "min_power": 0.05},
    STATES | {"power_limit": "average", "expectation": "mean-of-cost", "cost": "norm:2"},
]


def spoil(monkeypatch, of_sinr=0.0, of_slopes=0.0):
    """Makes the SINRs and the interference prices wrong by these shares of `ERROR`."""
    exact = evaluation.links_at

    def links_at(batch, powers):
        links = exact(batch, powers)
        return replace(
            links,
            sinr_per_snr=links.sinr_per_snr * (1 + 0.9 * ERROR * of_sinr),
            transposed_product=lambda b: (
                links.transposed_product(b) * (1 + 0.9 * ERROR * of_slopes)
            ),
            conditioning=ERROR / rounding.relative_error(batch.users + batch.states - 1),
        )

    monkeypatch.setattr(evaluation, "links_at", links_at)


def optimum(keys):
    problem, native = Problem(**{"gains": GAINS} | keys), Native(tolerance=1e-10)
    native.wants_multipliers = True
    answer = native.solve(problem)
    return problem, answer.hint, evaluation.examine(problem, answer.powers).cost


def point_of(problem, powers):
    with np.errstate(all="ignore"):
        return evaluation.evaluate(Batch.of([problem]), np.reshape(powers, (1, -1, problem.users)))


@pytest.mark.parametrize("keys", FORMS, ids=lambda keys: "+".join(keys))
def test_a_bound_holds_though_the_sinrs_are_too_low(keys, monkeypatch):
    problem, hint, best = optimum(keys)
    spoil(monkeypatch, of_sinr=-1)
    assert 0.9 * best < prove(problem, hint).lower_bound <= best


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_plane_is_below_every_plane_within_rounding_of_it(sign, monkeypatch):
    problem, hint, _ = optimum({})
    box = np.full((1, 1, 3), -30.0 * (sign < 0)), np.full((1, 1, 3), 30.0 * (sign > 0))

    def lagrangian():
        found = Lagrangian(point_of(problem, hint.powers))
        found.add_slope("time", np.ones((1, 1, 3)))
        return found

    slope = np.subtract(*lagrangian().slope_parts())
    spoil(monkeypatch, of_slopes=sign)
    assert lagrangian().least(box) <= np.minimum(slope * box[0], slope * box[1]).sum()


def test_a_value_is_charged_for_the_size_of_its_logs(monkeypatch):
    spoil(monkeypatch)
    lagrangian = Lagrangian(point_of(Problem(GAINS), np.ones(3)))
    lagrangian.add_value(np.ones((1, 1, 1)), np.full((1, 1, 1), 100.0))
    assert lagrangian.value <= 100 * (1 - ERROR)


@pytest.mark.parametrize("factor", [1, 1.5, 1e30])
@pytest.mark.parametrize("key", ["min_sinr", "max_time"])
def test_a_relaxation_holds_though_the_sinrs_are_too_low(key, factor, monkeypatch):
    gains = [[1e-3, 1e-4], [1e-4, 1e-3]]
    full = evaluation.examine(Problem(gains), [1, 1])
    limits = full.sinr * factor if key == "min_sinr" else full.times / factor
    hint = Hint(np.ones(2), deadlines=np.ones(2), min_sinr=np.ones(2), infeasible=True)
    spoil(monkeypatch, of_sinr=-1)
    proof = prove(Problem(gains, **{key: limits}), hint)
    assert factor == 1 or proof.relaxation > 0.9 * factor
    assert (proof.relaxation or 1) <= factor * (1 - ERROR * math.log(factor) / 2)


@pytest.mark.parametrize("keys", FORMS, ids=lambda keys: "+".join(keys))
def test_a_box_holds_all_that_it_must(keys):
    problem, rng = Problem(**{"gains": GAINS} | keys), np.random.default_rng(0)
    start = np.full(problem.shape, 0.1)
    point = point_of(problem, start)
    others = np.exp(
        rng.uniform(-1, 0.2, (3000, *problem.shape))
        * rng.choice([1, 5, 20], (3000, *[1] * len(problem.shape)))
    )
    with np.errstate(all="ignore"):
        them = evaluation.evaluate(
            Batch.of([problem] * 3000), others.reshape(3000, -1, problem.users)
        )
        by_cost, by_easing = (
            boxes.cost_box(point, 30 * point.cost),
            boxes.relaxation_box(point, 30.0),
        )
    steps = np.log(them.powers / 0.1)
    keeps = {
        key: used.ravel() <= (1 if "power" in key else 30) for key, used in them.most_used.items()
    }
    is_cheap = (them.violation() == 0) & (them.cost.ravel() <= 30 * point.cost)
    for (down, up), must in (
        (by_cost, is_cheap),
        (by_easing, np.all(list(keeps.values()), axis=0)),
    ):
        assert must.any()
        assert ((down <= steps) & (steps <= up))[must].all()


def test_a_box_reaches_beyond_an_edge_that_rounding_could_move():
    problem = Problem([[10]], min_sinr=1)
    with np.errstate(all="ignore"):
        assert boxes.relaxation_box(point_of(problem, [1.0]), 1.0)[0] < math.log(0.1) - 1e-9


@pytest.mark.parametrize("keys", FORMS, ids=lambda keys: "+".join(keys))
@pytest.mark.parametrize("scale", [1e-205, 1e-310])
def test_nothing_rests_on_powers_that_may_have_lost_their_digits(keys, scale):
    problem, hint, _ = optimum(keys)
    powers = hint.powers.copy()
    powers[..., 0] *= scale
    assert prove(problem, replace(hint, powers=powers)).lower_bound == 0


def test_nothing_rests_on_an_sinr_that_may_have_lost_its_digits():
    for cost in ("sum", "max"):
        problem = Problem([[1e-55, 0], [0, 1]], cost=cost, weights=[1e-250, 1])
        assert prove(problem, Hint(np.array([1e-150, 1]))).lower_bound == 0


def test_no_multiplier_or_use_that_may_have_lost_its_digits_counts():
    budget = {"coefficients": [1, 1e-250], "limit": 1e-3}
    point = point_of(Problem(np.eye(2), max_time=[1e-3, 1e250], time_budgets=[budget]), [1.0, 1])
    for multipliers in ([1e-120, 0], [0, 1]):
        row, lagrangian = np.reshape(multipliers, (1, 1, 2)), Lagrangian(point)
        with np.errstate(all="ignore"):
            total = lagrangian.add_link_limits(Hints(point.powers, deadlines=row, time_budgets=row))
        assert total == 0 == lagrangian.value


def test_no_term_or_share_that_may_have_lost_its_digits_counts():
    cost = Problem(np.eye(2), cost="max").cost
    with np.errstate(all="ignore"):
        for values, given in (([1, 1e-250], [1, 1]), ([1, 1], [1, 1e-250])):
            shares, _ = minorant(
                cost, np.ones(2), np.array(values, float), 1.0, np.array(given, float)
            )
            assert shares.tolist() == [1, 0]


def test_the_allowance_covers_a_long_sum_of_equal_terms():
    for count in (10, 100, 1000, 10_000):
        for term in np.arange(1, 48) / 10:
            error = abs(np.full(count, term).cumsum()[-1] / math.fsum([term] * count) - 1)
            assert error <= rounding.relative_error(count)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_slope_of_either_sign_is_charged_on_the_side_where_it_falls(sign, monkeypatch):
    spoil(monkeypatch)
    lagrangian = Lagrangian(point_of(Problem([[1]]), [1.0]))
    lagrangian.add_slope("power" if sign > 0 else "inverse_sinr", np.ones((1, 1, 1)))
    # The ends of the box are rounded too.
    assert lagrangian.least((np.zeros((1, 1, 1)), np.zeros((1, 1, 1)))) < -ERROR / 2
    box = np.full((1, 1, 1), -30.0), np.full((1, 1, 1), 30.0)
    assert lagrangian.least(box) <= -30 * (1 + ERROR)


def test_a_slope_that_underflows_is_not_taken_for_0():
    box = np.full((1, 1, 1), -1e160), np.zeros((1, 1, 1))
    assert Lagrangian(point_of(Problem([[1]]), [1.0])).least(box) < -1


def test_the_cost_itself_is_charged(monkeypatch):
    spoil(monkeypatch)
    monkeypatch.setattr(Lagrangian, "least", lambda self, box: np.asarray(self.value))
    for cost in ("sum", CustomCost(lambda times: 1.0, np.zeros_like)):
        point = point_of(Problem([[1]], cost=cost), [1.0])
        with np.errstate(all="ignore"):
            assert bound.cost_bound(point, Hints(point.powers)) <= point.cost * (1 - ERROR / 2)


def test_a_bound_never_passes_the_cost_for_which_its_box_was_made(monkeypatch):
    monkeypatch.setattr(Lagrangian, "least", lambda self, box: np.array(50.0))
    for cost in ("sum", CustomCost(np.sum, np.ones_like)):
        point = point_of(Problem([[1]], cost=cost), [1.0])
        with np.errstate(all="ignore"):
            assert bound.cost_bound(point, Hints(point.powers)) == 2 * point.cost


def test_a_bound_that_may_have_lost_its_digits_is_0(monkeypatch):
    monkeypatch.setattr(Lagrangian, "least", lambda self, box: np.array(-500.0))
    assert prove(Problem([[1]]), Hint(np.ones(1))).lower_bound == 0
    tiny = Problem([[1e50]], cost="max-min-sinr", weights=1e-50)
    assert monotone.monotone_bound(point_of(tiny, [1.0])) > 0
    point = point_of(tiny, [1.0])
    point.sinr = point.sinr * 1e110
    assert monotone.monotone_bound(point) == 0


def test_the_logs_of_a_geometric_mean_are_charged_for_their_size():
    cost, values = Problem([[1]], cost="product-sinr").cost, np.array([1e100])
    assert minorant(cost, np.ones(1), values, 1e100, None)[1] < -230 * rounding.UNIT


def test_a_relaxation_is_charged_for_the_size_of_its_log(monkeypatch):
    spoil(monkeypatch)
    monkeypatch.setattr(Lagrangian, "least", lambda self, box: np.array(50.0))
    hint = Hint(np.ones(1), min_sinr=np.ones(1), infeasible=True)
    assert prove(Problem([[1]], min_sinr=1e30), hint).relaxation <= math.exp(50 * (1 - ERROR))


@pytest.mark.parametrize("limit", [{"min_sinr": 0.5}, {"max_time": 2e-3}])
def test_the_least_share_of_a_power_is_charged(limit):
    point = point_of(Problem([[1]], cost="power", **limit), [1.0])
    exact, charged = (monotone._least_shares(point, error).item() for error in (0, ERROR))
    # Once for the SINR, and again for the use of a deadline.
    assert charged <= exact * (1 - 0.9 * ERROR * (1 + ("max_time" in limit)))


@pytest.mark.parametrize("keys", [{"cost": "max"}, {"cost": "power", "min_sinr": 30}])
@pytest.mark.parametrize("scale", [0.1, 10])
def test_powers_beyond_their_limits_prove_no_more_than_the_optimum(keys, scale):
    problem, hint, best = optimum({"gains": [[100, 1], [1, 100]]} | keys)
    assert 0 < monotone.monotone_bound(point_of(problem, hint.powers * scale)) <= best


@pytest.mark.parametrize("cost", ["sum", "max"])
def test_nothing_rests_on_a_tiny_power_even_if_its_sinr_is_not_tiny(cost):
    point = point_of(Problem([[1e50, 0], [0, 1]], cost=cost), [1e-210, 1])
    assert point.sinr.min() > rounding.TINY
    with np.errstate(all="ignore"):
        assert not bound.cost_bound(point, Hints(point.powers)) > 0


def test_the_bound_on_the_least_power_charges_each_share(monkeypatch):
    spoil(monkeypatch)
    point = point_of(Problem([[1]], cost="power", min_sinr=0.5), [1.0])
    assert monotone.monotone_bound(point) <= 0.5 * (1 - 5 * ERROR)


def test_no_use_of_a_limit_that_may_have_lost_its_digits_counts():
    point = point_of(Problem([[1]], cost="power", max_time=2e-3), [1.0])
    point.most_used["max_power"] = np.float64(1e-250)
    assert monotone._tightness(point) == 0
    for used, sinr in ((1e-250, 1e100), (1e-120, 1e-100)):
        point.usage["max_time"], point.sinr = np.full((1, 1, 1), used), np.full((1, 1, 1), sinr)
        # An elasticity of 1.
        point.nats = np.full((1, 1, 1), min(sinr, 1))
        with np.errstate(all="ignore"):
            assert monotone._least_shares(point, 0) == 0


def test_a_term_that_is_tiny_in_any_unit_or_has_a_tiny_share_does_not_count():
    norm = Problem(np.eye(2), cost="norm:2").cost
    with np.errstate(all="ignore"):
        for values, unit in (([1e-190, 1e-210], 1e-190), ([1, 1e-110], 1)):
            assert minorant(norm, np.ones(2), np.array(values), unit, None)[0].tolist() == [1, 0]


def test_a_geometric_means_box_reaches_beyond_what_rounding_could_move():
    point = point_of(Problem(np.eye(2), cost="product-sinr", weights=[1e-12, 1]), [1.0, 1])
    with np.errstate(all="ignore"):
        assert boxes.cost_box(point, point.cost)[0].min() < -1


def test_the_sums_over_log_normal_samples_are_charged():
    point = point_of(Problem([[90, 1], [2, 80]], fading="lognormal:4", outage=0.1), [1.0, 1])
    assert point.rounding > rounding.UNIT * sampling.SAMPLES


def test_a_tiny_cost_written_in_python_is_not_its_own_unit():
    cost = CustomCost(lambda times: 1e-250 * times.sum(), lambda times: np.full(1, 1e-250))
    assert bound.scale_of(point_of(Problem([[1]], cost=cost), [1.0])) == 1
