"""Solves the soak suite. Fails unless every problem is optimal or rightly infeasible, no
hostile hint proves anything false, and SLSQP beats no bound."""

import math
from functools import partial
from unittest.mock import patch

import typer
from hostile_hints import false_proofs
from numpy.random import default_rng
from soaking import run

from ctmbench import solve
from ctmbench._core.kkt import choice
from ctmbench._core.methods import small
from ctmbench.backends.native import Native
from ctmbench.scenarios.soak import soak_problem

_HOSTILE_HINTS = 20
# SLSQP tries to beat the bound of one problem in this many, if it has few enough powers.
_RIVAL_EVERY, _RIVAL_POWERS = 7, 20


def outcome(seed: int, backend: str, index: int) -> tuple[str, str]:
    """The status of one problem, and a complaint if it is the wrong one."""
    problem = soak_problem(seed, index, further=index % 2 == 1)
    solution = solve(problem, backend)
    expected = "infeasible" if problem.name.endswith("infeasible") else "optimal"
    if solution.status not in (expected, "unsupported"):
        return solution.status, f"{problem} is {solution.status}: {solution.message}"
    if backend == "native":
        # These problems are small, so they take the large ones' methods only if told to.
        sizes = patch.multiple(choice, ITERATIVE_FROM=0, SURROGATE_FROM=0, UNSCALED_FROM=0)
        with sizes, patch.object(small, "MOST_USERS", 0):
            again = solve(problem)
        if again.status != solution.status:
            return again.status, f"{problem} is {again.status} by iterations: {again.message}"
    if index % _RIVAL_EVERY == 0 and math.prod(problem.shape) <= _RIVAL_POWERS:
        rival = solve(problem, "scipy-slsqp")
        bound = math.inf if solution.status == "infeasible" else solution.lower_bound or 0
        if rival.violation == 0 and rival.cost is not None and rival.cost < bound:
            return solution.status, f"{problem}: SLSQP's cost {rival.cost} beats the bound {bound}"
    if solution.cost and solution.violation == 0 and (hint := Native().solve(problem).hint):
        rng, count = default_rng([seed, index]), 1 if problem.fading else _HOSTILE_HINTS
        for complaint in false_proofs(problem, hint, solution.cost, rng, count):
            return solution.status, f"{problem}: {complaint}"
    return solution.status, ""


def main(seed: int = 0, count: int = 10_000, backend: str = "native") -> None:
    """Solves random problems that mix every feature."""
    _, failures = run(partial(outcome, seed, backend), count)
    raise typer.Exit(bool(failures))


if __name__ == "__main__":
    typer.run(main)
