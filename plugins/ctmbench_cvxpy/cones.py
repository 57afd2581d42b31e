"""Exponentials and their sums, stated as cones a whole vector at a time."""

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Constraints = list[cp.Constraint]


def exponentials_below(terms: cp.Expression, bounds: cp.Expression) -> cp.Constraint:
    """exp(terms) ≤ bounds."""
    return cp.ExpCone(terms, np.ones(terms.size), bounds)


def group_sums(groups: Indices, factors: Array, count: int | None = None) -> sparse.csr_array:
    """The matrix that sums factors × entries within each group."""
    shape = (count or groups.max() + 1, len(groups))
    return sparse.csr_array((factors, (groups, np.arange(len(groups)))), shape=shape)


def exponential_sums(
    terms: cp.Expression, groups: Indices, constraints: Constraints, sizes: Array | None = None
) -> cp.Expression:
    """An upper bound on Σ exp(terms) for each group, held by a new entry of `constraints`.

    `sizes` are the units in which the solver sees each exponential. They change only its path.
    """
    sizes = np.ones(len(groups)) if sizes is None else sizes
    bounds = cp.Variable(len(groups))
    constraints.append(exponentials_below(terms - np.log(sizes), bounds))
    return group_sums(groups, sizes) @ bounds
