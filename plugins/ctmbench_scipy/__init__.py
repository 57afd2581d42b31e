"""SciPy's trust-constr, SLSQP and L-BFGS-B, and projected Newton, on `ctmbench.SmoothProgram`."""

from ctmbench_scipy.backends import Lbfgsb, Slsqp, TrustConstr, can_conflict
from ctmbench_scipy.newton import Newton

__all__ = ["Lbfgsb", "Newton", "Slsqp", "TrustConstr", "can_conflict"]
