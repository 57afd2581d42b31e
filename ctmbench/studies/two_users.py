"""The paper's two-user example, and a test of each region's convexity."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.studies.ledger import Feasible, Ledger
from ctmbench.studies.region import Region, traced_region


@dataclass(frozen=True, eq=False)
class TwoUserStudy:
    """The region, and how the midpoints of chords between its boundary points fare.

    A stretch is the factor by which a midpoint's times must grow for some powers to reach them.
    Above 1, the midpoint is outside the region, which is then not convex.
    """

    region: Region
    chords: int
    time_stretch: float
    """The largest that a midpoint in the completion-time region needed."""
    rate_stretch: float
    """The largest that a midpoint in the rate region is proved to need."""


def two_user_study(ledger: Ledger) -> TwoUserStudy:
    """Traces the example. Weighted sums trace a convex curve whatever the truth, hence the test."""
    problem = Problem([[0.42, 0.89], [0.63, 0.15]], max_time=0.1, name="two-users")
    region = traced_region(problem, 100, ledger)
    ends = region.times[np.linspace(0, len(region.times) - 1, 9).astype(int)]
    chords = list(combinations(ends, 2))

    def stretch(times: Array) -> Feasible:
        return ledger.solve(problem.replace(cost="max", weights=1 / times))

    return TwoUserStudy(
        region,
        len(chords),
        max(stretch((a + b) / 2).cost for a, b in chords),
        max(stretch(2 / (1 / a + 1 / b)).lower_bound for a, b in chords),
    )
