"""SCIP's model, where the gains span many orders of magnitude."""

import numpy as np
import pytest

import ctmbench

pytest.importorskip("pyscipopt")


def test_the_optimum_is_not_cut_off_at_70_db():
    rng = np.random.default_rng(1005)
    gains = 1e7 * rng.exponential(size=(4, 4)) * 10 ** rng.uniform(-3, 0, (4, 4))
    np.fill_diagonal(gains, 1e7 * rng.exponential(size=4))
    problem = ctmbench.Problem(gains, cost="sum-rate")
    solution = ctmbench.solve(problem, "scip")
    assert (solution.claim, solution.status) == ("optimal", "optimal")
    assert solution.utility == pytest.approx(ctmbench.solve(problem).utility, rel=2e-6)
