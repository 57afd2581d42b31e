"""Ipopt, or any other solver that Pyomo knows, on a Pyomo model."""

from ctmbench_pyomo.backend import PyomoIpopt
from ctmbench_pyomo.named import Pyomo

__all__ = ["Pyomo", "PyomoIpopt"]
