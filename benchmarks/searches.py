"""The sum rate at the field's sizes, on/off schedules and the energy efficiency.

Run as a script, it prints the largest schedules that are proved in a minute.
"""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
from sum_rate import against_scip
from timing import Row, timed

import ctmbench
from ctmbench import Problem
from ctmbench.backends.discovery import create_backend
from ctmbench.scenarios.families import itu_d2d_network
from ctmbench.scenarios.sum_rate import cellular_network, iid_network
from ctmbench.solving.refereeing import prove_hint, verdict

_WMMSE, _ROOT = "100 rounds of WMMSE in NumPy", "The search's root"
# At 10 users, to within 0.01 bit/J/Hz. Matthiesen, Hellings, Jorswieck and Utschick, "Mixed
# monotonic programming for fast global optimization", 2020, on other draws of the same law.
_PUBLISHED_ITERATIONS = 4e6


def wmmse(gains: np.ndarray) -> np.ndarray:
    """The papers' 100 rounds from full power, on a whole stack with noise and caps of 1."""
    direct = gains.diagonal(0, 1, 2)
    cross = gains * ~np.eye(gains.shape[1], dtype=bool)
    powers = np.ones(direct.shape)
    for _ in range(100):
        signal, interference = direct * powers, 1 + (cross @ powers[..., None])[..., 0]
        prices = signal / (interference * (interference + signal))
        charges = interference * ((prices[:, None] @ cross)[:, 0] + prices * direct)
        # The floor keeps fading powers from becoming subnormal numbers, which are slow.
        powers = (powers * (direct / charges) ** 2).clip(1e-100, 1)
    return powers


def stack(network: Callable[..., Problem], users: int, count: int) -> np.ndarray:
    """Gains for noise and caps of 1."""
    problems = (network(users, index=index) for index in range(count))
    return np.array([each.gains * each.max_power / each.noise[:, None] for each in problems])


def _solved(gains: np.ndarray, **keys: Any) -> tuple[float, np.ndarray]:
    """The seconds and the sum rates."""
    solve = partial(ctmbench.solve_stack, gains, cost="sum-rate", threads=1, **keys)
    seconds, solutions = timed(solve, 0.5)
    assert (solutions.violation <= 1e-6).all()
    return seconds, solutions.utility


def labels() -> Iterator[Row]:
    """Good powers without a proof."""
    for name, network, users in (
        ("50 ITU links", itu_d2d_network, 50),
        ("100 ITU links", itu_d2d_network, 100),
        ("57 cellular users", cellular_network, 57),
    ):
        gains, work = stack(network, users, 50), f"Sum rate without a proof, {name}"
        seconds, rates = _solved(gains, prove=False)
        theirs, powers = timed(partial(wmmse, gains), 0.5)
        local = ctmbench.check_stack(gains, powers, cost="sum-rate", prove=False).utility
        root = _solved(gains, options={"max_iterations": 1})[1]
        yield Row(f"{work}: time", _WMMSE, seconds / theirs, "at most 15×")
        yield Row(f"{work}: least rate", _WMMSE, (rates / local).min(), "1×")
        yield Row(f"{work}: mean rate", _ROOT, (rates / root).mean(), "0.997×")
    gains = stack(itu_d2d_network, 50, 10)
    targets = ctmbench.solve_stack(gains, cost="max-min-sinr").utility[:, None] * np.full(50, 0.5)
    seconds, rates = _solved(gains, min_sinr=targets, prove=False)
    theirs, root = _solved(gains, min_sinr=targets, options={"max_iterations": 1})
    work = "Sum rate without a proof, 50 ITU links with SINR targets"
    yield Row(f"{work}: time", _ROOT, seconds / theirs, "at most 0.5×")
    yield Row(f"{work}: mean rate", _ROOT, (rates / root).mean(), "")


def schedules() -> Iterator[Row]:
    """On/off schedules with their proofs, and the heuristics."""
    keys: dict[str, Any] = {"cost": "sum-rate", "on_off": True}
    for name, network, users in (
        ("50 ITU links", itu_d2d_network, 50),
        ("57 cellular users", cellular_network, 57),
    ):
        gains, totals, shares, optima = stack(network, users, 50), [], [], []
        each = timed(partial(wmmse, gains), 0.5)[0] / len(gains)
        for problem in (Problem(own, **keys) for own in gains[:10]):
            search, answer = timed(partial(create_backend("native").solve, problem))
            check, _ = timed(partial(prove_hint, problem, answer.hint))
            solution = verdict(problem, answer)
            assert solution.status == "optimal"
            totals.append((search + check) / each)
            shares.append(check / search)
            optima.append(solution.utility)
        yield Row(f"A proved schedule, {name}: time", _WMMSE, median(totals), "at most 10,000×")
        yield Row(
            f"Checking a schedule's proof, {name}", "The search", median(shares), "at most 1×"
        )
        for backend in ("fplinq", "greedy"):
            rates = ctmbench.solve_stack(gains[:10], backend, prove=False, **keys).utility
            work = f"The schedules of `{backend}`, {name}: mean rate"
            yield Row(work, "The optimum", (rates / optima).mean(), "")
    if not create_backend("scip").unavailable():
        problems = (itu_d2d_network(12, index=k, side=500).replace(**keys) for k in range(5))
        yield Row(
            "A proved schedule, 12 ITU links", "`scip`", median(map(against_scip, problems)), ""
        )


def efficiency() -> Iterator[Row]:
    """The energy efficiency, under the published law of gains, noise and circuits."""

    def problem(users: int, index: int) -> Problem:
        keys = {"noise": 1, "circuit_power": 1 / users, "amplifier_efficiency": 1 / 15}
        return iid_network(users, index=index).replace(cost="energy-efficiency", **keys)

    found = [ctmbench.solve(problem(10, index)) for index in range(50)]
    assert all(solution.status == "optimal" for solution in found)
    ratio = _PUBLISHED_ITERATIONS / np.mean([solution.iterations or 0 for solution in found])
    work = "Energy efficiency, 10 i.i.d. users: fewer nodes"
    yield Row(work, "The published search", float(ratio), "1,000×")
    if not create_backend("scip").unavailable():
        ratio = median(against_scip(problem(3, index)) for index in range(5))
        yield Row("Energy efficiency, 3 i.i.d. users", "`scip`", ratio, "")


def baselines() -> Iterator[Row]:
    """What a baseline adds to a large scorecard."""
    gains = np.random.default_rng(0).exponential(size=(100_000, 10, 10)) + 50 * np.eye(10)
    score = partial(ctmbench.scorecard, gains, {"best": ctmbench.solve_stack(gains).powers})
    ratio = median(timed(partial(score, "full-power"))[0] / timed(score)[0] for _ in range(5))
    yield Row("Scoring 100,000 networks against `full-power`", "No baseline", ratio, "at most 1.5×")


def largest_schedules() -> None:
    """How many of five ITU networks of each size are proved in a minute, check included."""
    for users in range(55, 101, 5):
        proved = 0
        for index in range(5):
            problem, began = itu_d2d_network(users, index=index), perf_counter()
            solution = ctmbench.solve(problem.replace(on_off=True), time_limit=60)
            proved += solution.status == "optimal" and perf_counter() - began <= 60
        print(f"{users} ITU links: {proved} of 5 schedules proved in a minute", flush=True)
        if not proved:
            return


if __name__ == "__main__":
    largest_schedules()
