"""Ipopt's settings, which are the same however it is reached."""

from typing import Any


def ipopt_options(tolerance: float, inequalities: int) -> dict[str, Any]:
    """For a model in logarithms with this many constraints and bounds."""
    return {
        # The gap is the sum of the complementarity errors, and `tol` bounds only the largest.
        "tol": tolerance / max(inequalities, 100),
        "mu_strategy": "adaptive",
        "nlp_scaling_method": "none",
        # By default Ipopt widens the bounds, and returns powers above their caps.
        "bound_relax_factor": 0.0,
        # Or it reads ipopt.opt from the working folder, which no result would record.
        "option_file_name": "",
        "print_level": 0,
        "sb": "yes",
    }
