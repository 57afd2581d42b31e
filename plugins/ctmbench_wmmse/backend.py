"""The weighted minimum mean-square error method, for links with one antenna.

Shi, Razaviyayn, Luo and He, "An iteratively weighted MMSE approach to distributed sum-utility
maximization for a MIMO interfering broadcast channel", 2011.
"""

from importlib.metadata import version
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from ctmbench import Answer, Backend, InputError, Problem, ScaledProblem

Array = NDArray[np.float64]

_MOST_ROUNDS = 2000
# It stops when a round gains less than this share of the tolerance. It converges linearly, so a
# round's gain is far less than what is left.
_GAIN = 0.01
_TAKEN = frozenset(
    {"sum-rate", "self_interference", "sinr_gap", "min_power", "power_budgets", "coefficients"}
)
_MULTIPLIER_STEPS, _BUDGET_ERROR = 100, 1e-12


class Wmmse(Backend):
    """From full power to a stationary point. Its option is `max_iterations`."""

    specialist = True
    supports = _TAKEN - {"power_budgets"}

    def versions(self) -> dict[str, str]:
        return {"numpy": version("numpy")}

    def declines(self, problem: Problem) -> str | None:
        if problem.cost != "sum-rate":
            return "WMMSE maximises only the cost sum-rate"
        if keys := sorted(problem.features - _TAKEN):
            return f"WMMSE does not take {' or '.join(keys)}"
        members = [user for budget in problem.power_budgets for user in budget.users]
        if len(set(members)) < len(members):
            return "WMMSE does not take power_budgets that share a user"
        return None if problem.weights.any() else "every weight is 0"

    def prepare(self, problem: Problem) -> ScaledProblem:
        return ScaledProblem.of(problem)

    def solve(self, problem: ScaledProblem) -> Answer:
        scaled, began, most = problem, perf_counter(), self._most_rounds()
        (direct,), (cross,), budgets = scaled.direct, scaled.cross, scaled.power_budgets
        if scaled.self_interference is not None:
            cross = cross + np.diag(scaled.self_interference[0])
        if scaled.sinr_gap is not None:
            direct = direct / scaled.sinr_gap
        floors = np.zeros_like(direct) if scaled.min_power is None else scaled.min_power
        if np.append(floors, budgets @ floors).max() > 1 + _BUDGET_ERROR:
            return Answer(None, "the power floors exceed a cap or a budget", "infeasible", 0)
        weights = scaled.weights * scaled.problem.bandwidth[scaled.users]
        weights = weights / weights.max()
        powers = np.ones_like(direct)
        if self.start is not None:
            powers = np.exp(scaled.log_powers(self.start)[0]).clip(floors, 1)
        powers = _within(budgets, floors, powers)
        rounds, earlier, status = 0, -np.inf, "stopped at max_iterations"
        with np.errstate(all="ignore"):
            while rounds < most:
                signal, interference = direct * powers, 1 + cross @ powers
                sinr = signal / interference
                rate = weights @ np.log1p(sinr)
                if rate - earlier <= _GAIN * self.tolerance * rate:
                    status = "converged to a stationary point"
                    break
                if self.time_limit is not None and perf_counter() - began > self.time_limit:
                    status = "stopped at the time limit"
                    break
                # With the receivers u and the error weights 1 + SINR, these are w u² and w u h.
                prices = weights * sinr / (interference + signal)
                gains = weights * direct * np.sqrt(powers) / interference
                powers = _transmit(gains, prices @ cross + prices * direct, budgets, floors)
                rounds, earlier = rounds + 1, rate
                if self.recording:
                    self.record(scaled.powers(np.log(powers)))
            powers, seconds = scaled.powers(np.log(powers)), perf_counter() - began
        return Answer(powers, status, None, rounds, solver_seconds=seconds)

    def _most_rounds(self) -> float:
        for name in self.options.keys() - {"max_iterations"}:
            raise InputError(f"wmmse has no option {name!r}; it has only max_iterations")
        most = self.options.get("max_iterations", _MOST_ROUNDS)
        if not str(most).removesuffix(".0").isdecimal():
            raise InputError(f"max_iterations is {most!r}; it must be a whole number, at least 0")
        return float(most)


def _transmit(gains: Array, prices: Array, budgets: Array, floors: Array) -> Array:
    """The powers that maximise Σ 2 gains √p − prices p.

    Each budget's multiplier comes from Newton's method on use^(−1/2), which is nearly linear in
    it, kept inside a bracket.
    """
    powers = np.fmax((gains / prices) ** 2, floors).clip(max=1)
    if not len(budgets) or (budgets @ powers).max() <= 1:
        return powers
    multipliers = low = np.zeros(len(budgets))
    room = np.maximum(1 - budgets @ floors, _BUDGET_ERROR)
    high = np.sqrt(np.where(budgets > 0, gains**2 / budgets, 0).sum(axis=1) / room)
    for _ in range(_MULTIPLIER_STEPS):
        total = prices + multipliers @ budgets
        powers = np.fmax((gains / total) ** 2, floors).clip(max=1)
        use = budgets @ powers
        settled = (abs(use - 1) <= _BUDGET_ERROR) | ((use < 1) & (multipliers == 0))
        if settled.all():
            break
        low, high = np.where(use > 1, multipliers, low), np.where(use > 1, high, multipliers)
        slopes = budgets**2 @ np.where((powers > floors) & (powers < 1), powers / total, 0)
        step = multipliers + use * (np.sqrt(use) - 1) / slopes
        step = np.where((step > low) & (step < high), step, (low + high) / 2)
        multipliers = np.where(settled, multipliers, step)
    return _within(budgets, floors, powers)


def _within(budgets: Array, floors: Array, powers: Array) -> Array:
    """Moves the users of each broken budget towards their floors, until it holds."""
    for row in budgets:
        used, least = row @ powers, min(row @ floors, 1)
        if used > 1:
            share = (1 - least) / (used - least)
            powers = np.where(row > 0, floors + share * (powers - floors), powers)
    return powers
