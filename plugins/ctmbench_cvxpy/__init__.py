"""Clarabel, ECOS and SCS on one CVXPY model, and any other solver that CVXPY knows."""

from ctmbench_cvxpy.backend import ConicBackend, Outcome
from ctmbench_cvxpy.named import Cvxpy
from ctmbench_cvxpy.solvers import Clarabel, Ecos, Scs

__all__ = ["Clarabel", "ConicBackend", "Cvxpy", "Ecos", "Outcome", "Scs"]
