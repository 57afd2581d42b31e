"""Kinds of problem: their names, and a small problem of each kind to warm a solver up on."""

import numpy as np

from ctmbench.model.costs import Cost
from ctmbench.model.problem import Problem

_WARM_UP_USERS = 4


def formulation(problem: Problem) -> str:
    """The problem's cost, limits and channel in a few words, without its numbers."""
    cost = {"top": "top:r", "norm": "norm:p"}.get(problem.cost.kind, problem.cost.kind)
    words = [f"weighted {cost}" if np.ptp(problem.weights) else cost]
    if np.isfinite(problem.max_time).any():
        words.append("deadlines")
    if problem.time_budgets:
        words.append("time budgets")
    if problem.power_budgets:
        words.append("power budgets")
    if problem.fading is not None:
        law = "Nakagami" if problem.fading.family == "nakagami" else "log-normal"
        words.append("Rayleigh" if problem.fading.is_rayleigh else law)
    if problem.state_probabilities is not None:
        words.append(f"states ({problem.power_limit} power, {problem.expectation})")
    return ", ".join(words)


def miniature(problem: Problem) -> Problem:
    """Another, small problem that leads a solver down the same code paths."""
    users = _WARM_UP_USERS
    states = () if problem.state_probabilities is None else (2,)
    gains = np.random.default_rng(0).uniform(0.2, 2, (*states, users, users)) + 20 * np.eye(users)
    cost = problem.cost
    return Problem(
        gains,
        name="warm-up",
        cost="top:2" if isinstance(cost, Cost) and cost.kind == "top" else cost,
        max_time=0.1 if np.isfinite(problem.max_time).any() else None,
        time_budgets=[{"coefficients": 1, "limit": 0.2}] if problem.time_budgets else None,
        power_budgets=[{"users": [0, 1], "limit": 1}] if problem.power_budgets else None,
        fading=problem.fading,
        cross_fading=problem.cross_fading,
        outage=None if problem.fading is None else 0.2,
        state_probabilities=[0.5, 0.5] if states else None,
        power_limit=problem.power_limit,
        expectation=problem.expectation,
    )
