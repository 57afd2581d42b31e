"""The utilities of rates that are costs of completion times in disguise.

Under fading states, a user's rate here is its packet length over its mean time.
"""

from dataclasses import dataclass

from ctmbench.backends.discovery import DEFAULT_BACKEND
from ctmbench.errors import InputError
from ctmbench.model.problem import Problem
from ctmbench.model.values import choice
from ctmbench.referee.solution import Solution
from ctmbench.solving.single import BackendChoice
from ctmbench.studies.ledger import Ledger


@dataclass(frozen=True, eq=False)
class RateSolution:
    """Powers that maximise a utility of the rates."""

    utility: float
    upper_bound: float
    """Proven: no powers within the limits have more utility."""
    solution: Solution
    """The powers, rates and status of the equivalent completion-time problem."""


def solve_rates(
    problem: Problem, utility: str = "min", backend: BackendChoice = DEFAULT_BACKEND
) -> RateSolution:
    """Maximises a utility of the rates R, with the problem's weights w, in place of its cost.

    Parameters
    ----------
    problem : Problem
    utility : str
        "min" is the smallest R / w, and "harmonic-mean" is Σ w / Σ (w / R), both in bit/s.
        "potential-delay" is −Σ w / R, in seconds per bit.
    backend
        As for `solve`.

    Returns
    -------
    RateSolution
        It has the `utility`, a proven `upper_bound`, and the `solution` with the powers and rates.

    Raises
    ------
    InputError
        If the limits cannot be met. It is a `BackendError` if the backend fails.

    Examples
    --------
    >>> round(ctmbench.solve_rates(ctmbench.Problem([[6, 1], [1, 6]], bandwidth=1)).utility, 3)
    2.0
    """
    utility = choice(utility, "utility", ["min", "harmonic-mean", "potential-delay"])
    if not problem.weights.any():
        raise InputError("weights are all 0, so no rate counts; give a user a positive weight")
    equivalent = problem.replace(
        cost="max" if utility == "min" else "sum",
        weights=problem.weights / problem.packet_bits,
        expectation="cost-of-mean",
    )
    found = Ledger(backend).solve(equivalent)

    def utility_of(cost: float) -> float:
        if utility == "potential-delay":
            return -cost
        scale = 1.0 if utility == "min" else float(problem.weights.sum())
        return scale / cost if cost > 0 else float("inf")

    return RateSolution(utility_of(found.cost), utility_of(found.lower_bound), found.solution)


def throughput_bound(problem: Problem, backend: BackendChoice = DEFAULT_BACKEND) -> float:
    """A lower bound on the largest weighted throughput Σ w R, in bits per second.

    A weighted mean is at least the harmonic mean, so the bound is Σ w times the best harmonic mean,
    and the powers of that mean reach it. It is tight for them when their rates are equal.

    Parameters
    ----------
    problem, backend
        As for `solve_rates`.

    Examples
    --------
    >>> round(ctmbench.throughput_bound(ctmbench.Problem([[6, 1], [1, 6]], bandwidth=1)), 3)
    4.0
    """
    return float(problem.weights.sum()) * solve_rates(problem, "harmonic-mean", backend).utility
