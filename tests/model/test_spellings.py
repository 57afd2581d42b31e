"""Fractions, and a name that is None."""

import pytest

from ctmbench import InputError, Problem

GAINS = [[4, 1], [2, 5]]


def test_a_number_may_be_a_fraction():
    problem = Problem(GAINS, weights=["1/6", "1 / 3"], max_power="1/4 mW")
    assert (problem.weights.tolist(), problem.max_power[0]) == ([1 / 6, 1 / 3], 2.5e-4)
    with pytest.raises(InputError, match="weights is '1/0', which divides by zero"):
        Problem(GAINS, weights="1/0")


def test_none_is_no_name():
    assert Problem(GAINS, name=None).name == Problem(GAINS).name
