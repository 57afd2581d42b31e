"""Ipopt through cyipopt, on `ctmbench.SmoothProgram`."""

from ctmbench_cyipopt.backend import Cyipopt
from ctmbench_cyipopt.options import ipopt_options

__all__ = ["Cyipopt", "ipopt_options"]
