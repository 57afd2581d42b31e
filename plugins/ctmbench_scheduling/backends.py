"""Heuristics that switch each link on at its cap, or off."""

from abc import abstractmethod
from collections.abc import Iterator
from importlib.metadata import version
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from ctmbench import Answer, Backend, InputError, Problem, ScaledProblem

Array = NDArray[np.float64]

_TAKEN = frozenset({"sum-rate", "on_off", "self_interference", "sinr_gap"})
_ROUNDS = 100


class _Scheduler(Backend):
    specialist = True
    supports = _TAKEN
    thread_safe = True

    @abstractmethod
    def schedules(self, direct: Array, cross: Array, weights: Array) -> Iterator[Array]:
        """The schedule after each iteration: 1 for each link that is on. Noise and caps are 1.

        Self-interference is on the diagonal of `cross`.
        """

    def versions(self) -> dict[str, str]:
        return {"numpy": version("numpy")}

    def declines(self, problem: Problem) -> str | None:
        if problem.cost != "sum-rate":
            return "this scheduler maximises only the cost sum-rate"
        if keys := sorted(problem.features - _TAKEN):
            return f"this scheduler does not take {' or '.join(keys)}"
        return None if problem.weights.any() else "every weight is 0"

    def prepare(self, problem: Problem) -> ScaledProblem:
        return ScaledProblem.of(problem)

    def solve(self, problem: ScaledProblem) -> Answer:
        scaled, began = problem, perf_counter()
        (direct,), (cross,), users = scaled.direct, scaled.cross, scaled.users
        if scaled.self_interference is not None:
            cross = cross + np.diag(scaled.self_interference[0])
        if scaled.sinr_gap is not None:
            direct = direct / scaled.sinr_gap
        weights = scaled.weights * scaled.problem.bandwidth[users]
        schedule, iterations, status = np.ones_like(direct), 0, "made a schedule"
        with np.errstate(all="ignore"):
            for schedule in self.schedules(direct, cross, weights / weights.max()):
                iterations += 1
                if self.recording:
                    self.record(_powers(scaled, schedule))
                if self.time_limit is not None and perf_counter() - began > self.time_limit:
                    status = "stopped at the time limit"
                    break
        powers, seconds = _powers(scaled, schedule), perf_counter() - began
        return Answer(powers, status, None, iterations, solver_seconds=seconds)


class Fplinq(_Scheduler):
    """Fractional programming on the relaxed problem, then rounding. Its option is `max_iterations`.

    Shen and Yu, "FPLinQ: A cooperative spectrum sharing strategy for device-to-device
    communications", 2017.
    """

    def schedules(self, direct: Array, cross: Array, weights: Array) -> Iterator[Array]:
        relaxed = np.ones_like(direct)
        for _ in range(self._rounds()):
            signal, interference = direct * relaxed, 1 + cross @ relaxed
            # The quadratic transform gives link i the term 2 gains[i] √x − prices[i] x.
            gains = weights * direct * np.sqrt(relaxed) / interference
            squares = weights * signal / interference / (interference + signal)
            amplitudes = np.fmax(gains / (squares @ cross + squares * direct), 0)
            relaxed = np.minimum(amplitudes, 1) ** 2
            # That term is positive at x = 1 where gains / prices is above a half.
            yield (amplitudes > 0.5).astype(float)

    def _rounds(self) -> int:
        for name in self.options.keys() - {"max_iterations"}:
            raise InputError(f"fplinq has no option {name!r}; it has only max_iterations")
        most = self.options.get("max_iterations", _ROUNDS)
        if not str(most).removesuffix(".0").isdecimal():
            raise InputError(f"max_iterations is {most!r}; it must be a whole number, at least 0")
        return int(float(most))


class Greedy(_Scheduler):
    """Takes the links in falling order of direct gain, and keeps each that raises the sum rate.

    Cui, Shen and Yu, "Spatial deep learning for wireless scheduling", 2019.
    """

    def schedules(self, direct: Array, cross: Array, weights: Array) -> Iterator[Array]:
        for name in self.options:
            raise InputError(f"greedy has no options, but got {name!r}")
        schedule, interference, best = np.zeros_like(direct), np.ones_like(direct), 0.0
        for link in np.argsort(-direct, kind="stable"):
            schedule[link], louder = 1, interference + cross[:, link]
            if (rate := float(weights @ np.log1p(direct * schedule / louder))) > best:
                interference, best = louder, rate
            else:
                schedule[link] = 0
            yield schedule


def _powers(scaled: ScaledProblem, schedule: Array) -> Array:
    return scaled.spread_users(schedule[None])[0] * scaled.problem.max_power
