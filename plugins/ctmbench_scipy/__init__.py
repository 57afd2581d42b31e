"""SciPy's trust-constr, SLSQP and L-BFGS-B, on `ctmbench.SmoothProgram`."""

from ctmbench_scipy.backends import Lbfgsb, Slsqp, TrustConstr

__all__ = ["Lbfgsb", "Slsqp", "TrustConstr"]
