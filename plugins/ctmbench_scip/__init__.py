"""SCIP, a general global solver, on the sum rate."""

from ctmbench_scip.backend import Scip

__all__ = ["Scip"]
