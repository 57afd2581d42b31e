"""Clarabel, ECOS and SCS, on one CVXPY model."""

from ctmbench_cvxpy.backend import ConicBackend, Outcome
from ctmbench_cvxpy.solvers import Clarabel, Ecos, Scs

__all__ = ["Clarabel", "ConicBackend", "Ecos", "Outcome", "Scs"]
