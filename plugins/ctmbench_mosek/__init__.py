"""MOSEK, on the conic model of `ctmbench_cvxpy`."""

from ctmbench_mosek.backend import Mosek

__all__ = ["Mosek"]
