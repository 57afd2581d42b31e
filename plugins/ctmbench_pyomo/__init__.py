"""Ipopt, on a Pyomo model."""

from ctmbench_pyomo.backend import PyomoIpopt

__all__ = ["PyomoIpopt"]
