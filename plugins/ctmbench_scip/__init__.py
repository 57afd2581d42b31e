"""SCIP, a general global solver, on the sum rate and the energy efficiency."""

from ctmbench_scip.backend import Scip

__all__ = ["Scip"]
