"""The conformance kit: does a backend keep the plugin contract?

It runs under the same isolation as a comparison. A backend need not be optimal to pass, but it
must decline what it cannot express, keep to the limits, and claim nothing false.
"""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ctmbench.errors import BackendError
from ctmbench.model.costs import OBJECTIVES
from ctmbench.model.features import OPT_IN
from ctmbench.model.problem import Problem
from ctmbench.referee.solution import DEFAULT_TOLERANCE
from ctmbench.runner.results import Result
from ctmbench.runner.settings import Contender, Entry, Limits
from ctmbench.runner.tasks import Task
from ctmbench.runner.workers.pools import LocalPool
from ctmbench.solving.single import solve

# A solver's own stopping rule is not the referee's. An error below this is not a broken contract.
_ALLOWANCE = 1e-4
_INFEASIBLE = "infeasible"
_GAP = {"sinr_gap": {"sinr_gap": [1, 3, 1.5, 1, 2]}}
_WIDE_GAP = {"sinr_gap": {"sinr_gap": [1, 100, 1, 1, 30]}}
_SHORT = {"error_probability": [0.5, 1e-9, 0.5, 0.5, 1e-9]}
_DRAW = {"amplifier_efficiency": {"amplifier_efficiency": [1, 0.1, 0.5, 0.2, 1]}}
# Keys that only some costs feel, for five users.
_FURTHER_VARIANTS: dict[str, dict[str, dict[str, Any]]] = {
    "sum": _WIDE_GAP | {"error_probability": _SHORT},
    "max": _GAP | {"error_probability": _SHORT, "dispersion": _SHORT | {"dispersion": "gaussian"}},
    "power": _GAP | {"error_probability": _SHORT},
    "proportional-fair": _WIDE_GAP,
    "sum-rate": _WIDE_GAP,
    "energy": _WIDE_GAP | _DRAW,
    "energy-efficiency": _WIDE_GAP | _DRAW,
}


@dataclass(frozen=True)
class Check:
    """How a backend did on one point."""

    name: str
    outcome: Literal["pass", "declined", "FAIL"]
    detail: str


def conformance(entry: Entry, time_limit: float) -> Iterator[Check]:
    """Yields each check as it ends. Raises for a backend that says it is unavailable."""
    limits = Limits(DEFAULT_TOLERANCE, time_limit)
    with closing(LocalPool(limits, jobs=1)) as pool:
        (profile,) = pool.survey([entry])
        if profile.unavailable:
            raise BackendError(f"backend {entry.backend!r} cannot run: {profile.unavailable}")
        if profile.broken:
            yield Check("starts", "FAIL", profile.broken)
            return
        yield Check("starts", "pass", "imports, and reports its versions")
        contenders = (Contender(entry, profile, limits),)
        tasks = (Task.of(problem, n, contenders) for n, problem in enumerate(_problems(), 1))
        accepted = False
        for result in pool.run(tasks):
            accepted |= result.status != "unsupported"
            yield _check(result)
        if not accepted:
            yield Check("accepts a problem", "FAIL", "it declined all of them")


def _check(result: Result) -> Check:
    if result.status == "unsupported":
        return Check(result.problem, "declined", result.message)
    if fault := _fault(result):
        return Check(result.problem, "FAIL", fault)
    return Check(result.problem, "pass", result.status if result.solved else result.message)


def _fault(result: Result) -> str | None:
    if result.altered_input:
        return "it changed its input; work on a copy"
    if result.solved or result.error <= _ALLOWANCE:
        return None
    if result.false_claim:
        return f"it claimed {result.claim!r}, but: {result.message}"
    if result.status == "suboptimal":
        return None
    if result.problem.startswith(_INFEASIBLE) and result.seconds and not result.exhausted:
        return None  # It gave up in good order, which is all that a solver without proofs can do.
    advice = "; decline what it cannot express" if result.violation else ""
    return f"{result.status}: {result.message}{advice}"


def _problems() -> Iterator[Problem]:
    """Small problems with each cost, limit and channel, and the cases that plugins overlook."""
    users = 5
    random = np.random.default_rng(0)
    draws = random.exponential(size=(2, users, users)) + np.diag([8, 60, 15, 4, 30])
    gains, ramp = draws[0], np.arange(1, users + 1)
    base = Problem(gains)
    shortest = solve(base.replace(cost="max")).cost or 0.0

    for cost in ("top:2", "norm:3"):
        yield base.replace(cost=cost, name=cost)
    for cost in ("sum", "max"):
        yield base.replace(cost=cost, name=cost)
        variants: dict[str, dict[str, Any]] = {
            "one user": {"gains": [[10.0]]},
            "weights and packets": {"weights": ramp, "packet_bits": 100 * ramp[::-1]},
            "an idle user": {"weights": ramp - 1},
            "zero cross gains": {"gains": np.triu(gains)},
            "watts": {"gains": gains * 1e-13, "noise": 1e-14 * ramp, "max_power": 0.5 / ramp},
            "a power budget": {"power_budgets": [{"users": [0, 1, 3], "limit": 0.5}]},
            "Rayleigh": {"fading": "rayleigh", "outage": 0.05 * ramp},
        }
        for name, keys in variants.items():
            yield Problem(keys.pop("gains", gains), cost=cost, name=f"{cost}, {name}", **keys)
    yield base.replace(max_time=1.05 * shortest, name="deadlines")
    budget = {"coefficients": [0, 1, 1, 0, 0], "limit": 1.2 * shortest}
    yield base.replace(time_budgets=[budget], name="a time budget")
    yield base.replace(max_time=0.5 * shortest, name=f"{_INFEASIBLE} deadlines")
    for law in ("nakagami:2", "lognormal:4"):
        yield base.replace(fading=law, outage=0.1, name=law)
    states = Problem(draws, state_probabilities=[0.7, 0.3], name="states, short-term power")
    yield states
    yield states.replace(power_limit="average", name="states, average power")
    yield states.replace(cost="max", expectation="mean-of-cost", name="states, mean of costs")
    yield from _with_further_features(base)
    # The best continuous powers are far from any schedule here.
    scheduled = Problem(draws[1] * (1 + 30 * np.eye(users)), cost="sum-rate", on_off=True)
    yield scheduled.replace(name="on_off")
    yield scheduled.replace(name="on_off, weights", weights=ramp - 1)


def _with_further_features(base: Problem) -> Iterator[Problem]:
    """Each key that `supports` can name, under sum, max and each cost that it can name.

    Every key moves the optimum, so a backend that claims a feature and ignores it is caught.
    """
    ramp = np.arange(1, base.users + 1)
    fairest = solve(base.replace(cost="max-min-sinr"))
    for cost in (
        "sum",
        "max",
        *(cost for cost in OBJECTIVES if cost in OPT_IN),
    ):
        # Without a limit on the links, the least power is none.
        is_power = OBJECTIVES[cost].quantity == "power"
        deadlines = 2 * np.max(np.asarray(fairest.times))
        if cost.startswith("energy"):
            # With deadlines, a backend that ignores the circuits still finds some optimum.
            own = base.replace(cost=cost, name=cost, max_time=20 * deadlines, circuit_power=0.2)
        else:
            own = base.replace(cost=cost, name=cost, max_time=deadlines if is_power else None)
        if cost in OPT_IN:
            yield own
            yield own.replace(name=f"{cost}, weights", weights=ramp - 1, bandwidth=1e5 * ramp)
        free = solve(own)
        powers, sinr = np.asarray(free.powers), np.asarray(free.sinr)
        quietest = np.arange(base.users) == powers.argmin()
        # At a low SINR, self-interference adds to a time, but hardly moves the sum's best powers.
        gains = base.gains * (1 + np.eye(base.users) * (30 if cost == "sum" else 0))
        variants: dict[str, dict[str, Any]] = {
            "self_interference": {"gains": gains, "self_interference": gains.diagonal() / ramp**3},
            "min_sinr": {"min_sinr": quietest * (1.5 * sinr + 0.5)},
            "min_power": {"min_power": quietest * (0.75 * powers + 0.25)},
        }
        variants["min_rate"] = {"min_rate": quietest * (1.2 * np.asarray(free.rates) + 2e4)}
        for name, keys in (variants | _FURTHER_VARIANTS.get(cost, {})).items():
            yield own.replace(name=f"{cost}, {name}", **keys)
        # A budget that the least powers break cannot be met.
        name = f"{_INFEASIBLE} coefficients" if is_power else f"{cost}, coefficients"
        budget = {"coefficients": 2 * (ramp - 1), "limit": 1.4 * (ramp - 1) @ powers}
        yield own.replace(name=name, power_budgets=[budget])
