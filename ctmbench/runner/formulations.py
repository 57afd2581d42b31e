"""Kinds of problem: their names, and a small problem of each kind to warm a solver up on."""

from typing import Any

import numpy as np

from ctmbench.model.costs import Cost
from ctmbench.model.problem import Problem

_WARM_UP_USERS = 4
# For each key that makes another kind of problem: its name, and a value for the small problem.
_KEYS: dict[str, tuple[str, Any]] = {
    "self_interference": ("self-interference", 0.5),
    "max_time": ("deadlines", 0.1),
    "min_sinr": ("SINR targets", 0.02),
    "min_power": ("power floors", 0.01),
    "time_budgets": ("time budgets", [{"coefficients": 1, "limit": 0.2}]),
    "power_budgets": ("power budgets", [{"users": [0, 1], "limit": 1}]),
    "on_off": ("on/off", True),
    "sinr_gap": ("SINR gaps", 2),
    "min_rate": ("rate floors", 1000),
    "error_probability": ("short packets", 1e-3),
}


def formulation(problem: Problem) -> str:
    """The problem's cost, limits and channel in a few words, without its numbers."""
    cost = {"top": "top:r", "norm": "norm:p"}.get(problem.cost.kind, problem.cost.kind)
    words = [f"weighted {cost}" if np.ptp(problem.weights) else cost]
    words += [word for key, (word, _) in _KEYS.items() if key in problem.features]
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
        circuit_power=0.1
        * ("circuit_power" in problem.features or cost.kind == "energy-efficiency"),
        cost="top:2" if isinstance(cost, Cost) and cost.kind == "top" else cost,
        fading=problem.fading,
        cross_fading=problem.cross_fading,
        outage=None if problem.fading is None else 0.2,
        state_probabilities=[0.5, 0.5] if states else None,
        power_limit=problem.power_limit,
        expectation=problem.expectation,
        **{key: value for key, (_, value) in _KEYS.items() if key in problem.features},
    )
