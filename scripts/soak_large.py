"""Solves random problems that are large enough for the iterative Newton systems and the surrogate.
Fails unless each is optimal or rightly infeasible, and iterations solved most of their systems."""

from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import typer
from numpy.random import Generator
from soaking import run

from ctmbench import Problem, solve
from ctmbench._core.kkt import choice
from ctmbench._core.kkt.system import IterativeSystem, NewtonSystem
from ctmbench.model.values import Array
from ctmbench.scenarios.cellular import CellularNetwork
from ctmbench.scenarios.soak import random_problem, random_ratios

_SMOOTH_COSTS = ("sum", "norm:2", "norm:8", "product-sinr", "proportional-fair", "energy")


def cellular(rng: Generator, users: int, states: int, tied: bool) -> Array:
    """From limited by noise to limited by interference."""
    drop = CellularNetwork(users).drop(int(rng.integers(2**31)), 0)
    return np.array([drop.faded_gains(s) for s in range(states)]) * 10 ** rng.uniform(-3, 5)


def groups(rng: Generator, users: int, states: int, tied: bool) -> Array:
    """They hear each other faintly, or not at all."""
    group = rng.integers(users // rng.choice([3, 10, 40]), size=users)
    leak = rng.choice([0, 1e-8, 1e-3])
    return random_ratios(rng, users, states, tied) * np.where(group == group[:, None], 1, leak)


def large_problem(seed: int, index: int) -> Problem:
    """Every other one is a smooth cost under caps alone, which few random keys would give."""
    rng = np.random.default_rng([seed, index])
    network = (random_ratios, cellular, groups)[rng.integers(3)]
    name, least = f"large-{index}-{network.__name__}", choice.ITERATIVE_FROM
    if index % 2:
        channel = rng.choice(["known", "states", "rayleigh"], p=[0.5, 0.25, 0.25])
        users = int(rng.integers(least, int(least * (3 if channel == "known" else 1.5))))
        return random_problem(rng, name, channel, users, rng.random() < 0.5, network)
    users = int(rng.integers(least, 3 * choice.SURROGATE_FROM))
    noise, caps, weights = 10 ** (rng.uniform(-1, 1, (3, users)) * rng.integers(3, size=(3, 1)))
    gains = network(rng, users, 1, False)[0] * noise[:, None] / caps
    keys: dict[str, Any] = {"noise": noise, "max_power": caps, "weights": weights}
    if rng.random() < 0.25:
        keys["self_interference"] = gains.diagonal() * 10 ** rng.uniform(-4, 0, users)
    if rng.random() < 0.25:
        keys |= {"fading": "rayleigh", "outage": 10 ** rng.uniform(-5, -0.1)}
    if rng.random() < 0.25:
        keys |= {"error_probability": 10 ** rng.uniform(-9, -1), "sinr_gap": 10 ** rng.random()}
    if (cost := str(rng.choice(_SMOOTH_COSTS))) == "energy":
        keys["circuit_power"] = caps * 10 ** rng.uniform(-4, 1)
    return Problem(gains, cost=cost, name=name, **keys)


def outcome(seed: int, index: int) -> tuple[str, str]:
    """The status of one problem and how its systems were solved; and a complaint, if any."""
    systems: list[NewtonSystem] = []

    def recorded(build: Any, *arguments: Any) -> NewtonSystem:
        systems.append(build(*arguments))
        return systems[-1]

    problem = large_problem(seed, index)
    builders: dict[str, Any] = {
        n: partial(recorded, getattr(choice, n)) for n in ("for_newton", "for_program")
    }
    with patch.multiple(choice, **builders):
        solution = solve(problem)
    status: str = solution.status
    if iterative := [system for system in systems if isinstance(system, IterativeSystem)]:
        status += " after a stall" if any(each.stalls for each in iterative) else " by iterations"
    expected = "infeasible" if problem.name.endswith("infeasible") else "optimal"
    is_right = solution.status == expected
    return status, "" if is_right else f"{problem} is {solution.status}: {solution.message}"


def main(seed: int = 0, count: int = 1500) -> None:
    """Solves large random problems that mix every feature."""
    statuses, failures = run(partial(outcome, seed), count)
    iterated, stalled = statuses["optimal by iterations"], statuses["optimal after a stall"]
    raise typer.Exit(bool(failures) or iterated <= stalled)


if __name__ == "__main__":
    typer.run(main)
