"""The NumPy rivals of the benchmarks must reach the gap at which they are timed."""

import runpy

import numpy as np
import pytest
from support import ROOT

import ctmbench
from ctmbench import Problem
from ctmbench.scenarios.cellular import cellular_gains

REFERENCE = runpy.run_path(str(ROOT / "benchmarks" / "reference.py"))
GAINS = cellular_gains(57)
RAMP = np.linspace(0.5, 2, 57)
UNEVEN = {"noise": RAMP, "max_power": RAMP[::-1], "self_interference": 0.05 * GAINS.diagonal()}


@pytest.mark.parametrize("keys", [{}, UNEVEN | {"weights": RAMP}], ids=["plain", "uneven"])
@pytest.mark.parametrize("cost", REFERENCE["TERMS"])
@pytest.mark.parametrize("method", ["fixed_point", "lbfgsb"])
def test_the_smooth_costs(method, cost, keys):
    problem = Problem(GAINS, cost=cost, **keys)
    assert ctmbench.check(problem, REFERENCE[method](problem)).status == "optimal"


def test_the_least_powers():
    fairest = ctmbench.solve(Problem(GAINS, cost="max-min-sinr", **UNEVEN))
    problem = Problem(GAINS, cost="power", min_sinr=0.4 * RAMP * fairest.utility, **UNEVEN)
    assert ctmbench.check(problem, REFERENCE["least_powers"](problem)).status == "optimal"


@pytest.mark.parametrize(
    ("method", "cost"), [("fixed_point_stack", "sum"), ("inverse_iteration_stack", "max")]
)
def test_stacks(method, cost):
    gains = np.array([cellular_gains(10, 0, index) for index in range(60)])
    assert set(ctmbench.check_stack(gains, REFERENCE[method](gains), cost=cost).status) == {
        "optimal"
    }
