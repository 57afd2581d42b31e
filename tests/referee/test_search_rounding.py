"""The charges for rounding in the searches' bounds, made large enough to see.

The referee is told that its arithmetic is good to only 1e-4, and its numbers are then made wrong by
nearly as much. What it proves must be no stronger than what it proves from the true numbers.
"""

import numpy as np
import pytest
from numpy.random import default_rng
from support import prove

import ctmbench
from ctmbench import Problem
from ctmbench.backends.native import Native
from ctmbench.referee import rate_model, tree
from ctmbench.referee.hint import ScheduleTree, SearchHint
from ctmbench.referee.rate_bound import RateBound
from ctmbench.referee.rate_model import RateModel
from ctmbench.referee.schedules import ScheduleBound

ERROR = 1e-4
LOW, HIGH = 1 - 0.9 * ERROR, 1 + 0.9 * ERROR
GAINS = np.array([[9, 2, 1], [3, 20, 2], [1, 4, 3]])
ON_OFF = {"cost": "sum-rate", "on_off": True}


@pytest.fixture
def spoil(monkeypatch):
    """Every model that is made after a call has these of its arrays multiplied."""
    exact = RateModel.__init__

    def spoil(**factors):
        def init(self, problem):
            exact(self, problem)
            for name, factor in factors.items():
                setattr(self, name, getattr(self, name) * factor)

        for module in (rate_model, tree):
            monkeypatch.setattr(module, "relative_error", lambda terms: ERROR / 2)
        monkeypatch.setattr(RateModel, "__init__", init)

    with np.errstate(all="ignore"):
        yield spoil


@pytest.mark.parametrize("has_tree", [False, True])
@pytest.mark.parametrize(
    "keys",
    [{"cost": "sum-rate"}, ON_OFF, {"cost": "energy-efficiency", "circuit_power": 10}],
    ids=str,
)
def test_a_bound_holds_though_the_rates_and_their_unit_are_too_low(keys, has_tree, spoil):
    problem = Problem(np.diag([9, 2]), **keys)
    hint = Native(tolerance=1e-10).solve(problem).hint if has_tree else None
    best = ctmbench.solve(problem).cost
    spoil(weights=LOW, unit=LOW)
    assert 0.7 * best < prove(problem, hint).lower_bound <= best


def test_an_efficiency_holds_though_the_circuits_are_too_dear(spoil):
    problem = Problem([[9]], cost="energy-efficiency", circuit_power=1e6)
    found, best = Native(tolerance=1e-10).solve(problem).hint.tree, ctmbench.solve(problem).utility
    cheaper = found._replace(energy_price=found.energy_price * (1 - 0.3 * ERROR))
    spoil(weights=LOW, unit=LOW)
    dearer = problem.replace(circuit_power=1e6 * (1 + 0.45 * ERROR))
    assert tree.greatest_efficiency(dearer, cheaper)[0] >= best


def test_the_least_draw_allows_for_a_magnified_error(spoil):
    problem = Problem([[1]], cost="energy-efficiency", min_sinr=0.999)
    best = ctmbench.solve(problem).cost
    spoil(targets=1 + 100 * ERROR, noise=1 - 200 * ERROR)
    assert tree.greatest_efficiency(problem, None)[0] >= 1 / best
    problem = Problem([[1]], cost="energy-efficiency", min_power=0.999)
    spoil(floors=1 + 100 * ERROR)
    assert tree.greatest_efficiency(problem, None)[0] >= 1 / best


@pytest.mark.parametrize("factor", [LOW, HIGH])
@pytest.mark.parametrize("name", ["weights", "noise", "floors"])
def test_a_box_is_rounded_outwards(name, factor, spoil):
    problem = Problem(GAINS, cost="energy-efficiency", min_power=[0, 0.01, 0.3])
    floors, boxes = problem.min_power[:, None], []
    ends = np.maximum(np.sort(default_rng(0).random((2, 3, 200)), axis=0), floors)
    for _ in range(2):
        model = RateBound(problem, 2.0)
        boxes.append(ends.copy())
        assert (model.root()[0] <= problem.min_power).all()
        model.tighten(boxes[-1])
        spoil(**{name: factor})
    exact, spoilt = boxes
    assert (exact != ends).any(axis=(1, 2)).all()
    assert (spoilt[0] <= exact[0]).all()
    assert (spoilt[1] >= exact[1]).all()


@pytest.mark.parametrize("keys", [{"total_power": 3}, {"min_sinr": [9 / 4, 0, 0]}])
def test_a_limit_that_is_just_met_is_not_called_broken(keys, spoil):
    problem = Problem(GAINS, **ON_OFF, min_power=0.1, max_power=1, **keys)
    spoil(loads=HIGH if "total_power" in keys else LOW, cross=HIGH)
    assert not ScheduleBound(problem).conflict()
    assert not RateBound(problem).tighten(np.ones((2, 3, 1))).any()


@pytest.mark.parametrize("scale", [1e-3, 1e3])
@pytest.mark.parametrize("weights", [1, [1, 0.9, 0.8]])
def test_a_mix_of_cuts_allows_for_errors_in_its_rates(scale, weights, spoil):
    problem = Problem(scale * GAINS, **ON_OFF, weights=weights)
    node = np.zeros((1, 3), np.int8), np.array([0]), np.array([[1, -2, 3]]), np.ones(1)
    exact = ScheduleBound(problem).doubled(*node)
    spoil(weights=1, noise=HIGH)
    assert ScheduleBound(problem).doubled(*node) >= exact


def test_rates_that_underflow_still_count(spoil):
    problem = Problem([[1e-30]], **ON_OFF)
    spoil(weights=1e-300)
    model, boxes, node = ScheduleBound(problem), RateBound(problem), np.zeros((1, 1), np.int8)
    assert model.plain(node) > 0
    assert model.doubled(node, np.array([0]), np.array([[1]]), np.ones(1)) > 0
    assert boxes.price(boxes.root()[..., None], np.zeros((1, 1))).bounds > 0


def test_a_share_that_has_lost_its_digits_does_not_count():
    problem, none = Problem([[0.1]], **ON_OFF), np.zeros(0, np.intp)
    cuts = np.zeros(1, np.intp), np.ones((1, 1), np.int32), np.array([5e-324])
    hint = SearchHint(problem.max_power, tree=ScheduleTree(none, none, *cuts))
    assert prove(problem, hint).lower_bound <= ctmbench.solve(problem).cost


def test_a_product_of_many_rates_cannot_overflow():
    problem = Problem(1e40 * np.eye(9) + 1, **ON_OFF)
    ranks = np.arange(1, 10)[None]
    found = ScheduleBound(problem).doubled(0 * ranks, np.array([0]), ranks, np.ones(1))
    assert 9 * np.log(1e40 / 9) <= found < 9 * np.log(1e40) + 1
