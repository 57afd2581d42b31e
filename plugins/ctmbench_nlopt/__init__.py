"""NLopt's methods, on `ctmbench.SmoothProgram`."""

from ctmbench_nlopt.backend import Nlopt

__all__ = ["Nlopt"]
