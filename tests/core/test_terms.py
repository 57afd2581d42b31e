"""One test of derivatives for every term of the interior-point method, and one for every curve."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ctmbench._core.channel.curve import CompletionTime, LinkCurve
from ctmbench._core.terms.basic import LogSumExp, Term, UpperBounds
from ctmbench._core.terms.epigraph import Epigraph

COEFFICIENTS = np.array([0.5, 0, 2, 1, 0.3])
TERMS = [
    (UpperBounds, 1),
    (UpperBounds, -1),
    *((LogSumExp, order, weight) for order in (0, 1, 3.5) for weight in (None, 0.7)),
    *(
        (Epigraph, *aggregate, weight)
        for aggregate in (("max", 1), ("top", 2), ("norm", 40))
        for weight in (None, 0.7)
    ),
]


def test_every_term_is_listed():
    assert {kind for kind, *_ in TERMS} == set(Term.__subclasses__())


@pytest.mark.parametrize("row", TERMS, ids=lambda row: f"{row[0].__name__}{row[1:]}")
def test_a_terms_newton_step_is_the_derivative_of_its_equations(row):
    term, rng = row[0](0, 1, COEFFICIENTS, *row[1:]), np.random.default_rng(0)
    (inputs, change), pairs = rng.normal(size=(2, 5)), rng.uniform(0.5, 2, (3, 12))
    (_, _, residuals), (cost_step, multiplier_step, *steps) = term.linearise(inputs, change, pairs)
    slack, dual, wanted = pairs = np.ascontiguousarray(pairs[:, : len(residuals)])
    assert_allclose(slack * steps[1] + dual * steps[0], wanted, rtol=1e-12)

    def at(length):
        moved = pairs + length * np.array([*steps, 0 * wanted])
        return np.hstack(term.linearise(inputs + length * change, change, moved)[0])

    expected = np.hstack([cost_step, multiplier_step, -residuals])
    assert_allclose((at(1e-6) - at(-1e-6)) / 2e-6, expected, rtol=1e-6, atol=1e-7)


SHORT_PACKETS = [
    partial(CompletionTime, gaps=np.linspace(9, 1, 23), backoffs=np.linspace(0, most, 23), **kind)
    for most, kind in [(0.4, {}), (5, {"gaussian": True})]
]


@pytest.mark.parametrize("kind", [*LinkCurve.__subclasses__(), *SHORT_PACKETS])
@pytest.mark.parametrize("self_ratio", [None, 1e-6, 0.3])
def test_a_link_curve_has_its_derivatives_and_its_inverse(kind, self_ratio):
    logs = np.linspace(-25, 12, 23)
    ratios = None if self_ratio is None else np.full(len(logs), self_ratio)
    curve = kind(np.linspace(1, 3, len(logs)), ratios)
    (values, slopes, curvatures), above, below = (
        curve.at(np.exp(logs + h)) for h in (0, 1e-5, -1e-5)
    )
    assert_allclose(np.log(below[0] / above[0]) / 2e-5, slopes, atol=1e-9)
    assert_allclose((below[1] - above[1]) / 2e-5, curvatures, atol=1e-9)
    assert (slopes > 0).all()
    assert (curvatures >= 0).all()
    assert_allclose(curve.inverse(values.copy()), np.exp(logs), rtol=1e-9)
    if self_ratio == 0.3:
        assert (curve.inverse(0.9 * curve.at(np.full(len(logs), 1e30))[0]) == np.inf).all()
