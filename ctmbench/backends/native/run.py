"""What the methods that solve one batch share: the options, each sample's limits, and the log."""

import copy
import sys
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from ctmbench._core.methods.batched import BatchMethod
from ctmbench._core.methods.monitor import Monitor, Stop
from ctmbench._core.methods.small import SideBySide
from ctmbench._core.runtime import Deadline
from ctmbench.backends.base import Backend
from ctmbench.errors import InputError, suggest
from ctmbench.model.batch import Batch
from ctmbench.model.columns import Record, joined
from ctmbench.model.scaled_batch import ScaledBatch, alike
from ctmbench.model.values import Array, Indices, Mask, Range, brief, number
from ctmbench.referee.answers import NO_CLAIM, OPTIMAL

_OPTIONS = ("max_iterations", "verbose")
_COUNT = Range(lambda n: 0 <= n < 2**62 and n == int(n), "a whole number, at least 0")
_SWITCH = {"true": True, "1": True, "false": False, "0": False}
# In ln p. An earlier power below this says nothing of where to start.
_LOWEST_START = -100

_REASONS = {
    Stop.CONVERGED: "converged",
    Stop.ROUNDING_REACHED: "reached the limit of rounding",
    Stop.ITERATION_LIMIT: "stopped at max_iterations",
    Stop.STALLED: "stopped making progress",
    Stop.NO_DESCENT: "found no step that lowers the cost",
    Stop.SINGULAR: "met a singular Newton system",
    Stop.NOT_FINITE: "met a number that is not finite",
    Stop.MULTIPLIERS_DIVERGE: "stopped, as the limits' multipliers diverge",
    Stop.LIMITS_CONFLICT: "found that the limits conflict",
    Stop.TIME_LIMIT: "stopped at the time limit",
}
CLAIM_AT = np.array([OPTIMAL if stop <= Stop.ROUNDING_REACHED else NO_CLAIM for stop in Stop])
"""By the reason to stop."""


@cache
def reasons(method: str) -> np.ndarray:
    """Each reason for a method to stop, in words."""
    return np.array([f"{method} {_REASONS[stop]}" for stop in Stop], object)


class NativeRun:
    """A solve of some samples. `run[chosen]` is that of fewer, and spends from the same limits."""

    places: Indices | None = None
    """These samples' numbers in the whole batch, unless they are all of it."""

    is_second_try = False

    def __init__(self, backend: Backend, samples: int, starts: Array | None = None) -> None:
        self.tolerance, self.starts = backend.tolerance, starts
        self.wants_multipliers = getattr(backend, "wants_multipliers", False)
        self._most, verbose = _read(backend.options) if backend.options else (None, False)
        record = backend.record if backend.recording and samples == 1 else None
        self._log = _Log(samples, verbose, record) if verbose or record else None
        deadline = Deadline(backend.time_limit, backend.cancelled, samples)
        self.monitor = Monitor(deadline, samples, self._most, self._log)

    def __getitem__(self, chosen: Indices) -> "NativeRun":
        part = copy.copy(self)
        part.places = chosen if self.places is None else self.places[chosen]
        part.starts = None if self.starts is None else self.starts[chosen]
        return part

    def from_cold(self) -> "NativeRun":
        """A second try, without the powers to start from."""
        other = copy.copy(self)
        other.starts, other.is_second_try = None, True
        return other

    def log_starts(self, scaled: ScaledBatch) -> Array | None:
        """As the core takes them, within the caps."""
        if self.starts is None:
            return None
        logs = np.log(scaled.pick_powers(self.starts))
        return np.where(logs <= _LOWEST_START, 0, np.minimum(logs, 0))

    def can_go_on(self) -> Mask:
        """Where a sample has time and iterations left."""
        can = self.monitor.seconds < np.inf
        if self._most is not None:
            can &= self.monitor.counts < self._most
        return can if self.places is None else can[self.places]

    def by_group(self, batch: Batch, solve: Callable[[ScaledBatch, "NativeRun"], Record]) -> Record:
        """Solves each group of samples that are alike."""
        if (groups := alike(batch)) is None:
            return solve(ScaledBatch(batch), self)
        pieces = [(chosen, solve(ScaledBatch(batch[chosen]), self[chosen])) for chosen in groups]
        return joined(pieces, len(batch))

    def perform(
        self,
        name: str,
        method: BatchMethod,
        tolerance: float,
        start: Array | None = None,
        first: SideBySide | None = None,
        scaled: ScaledBatch | None = None,
    ) -> np.ndarray:
        """Runs a method of the core. Returns why each sample stopped, in words.

        Its iterates can be recorded if they are powers for `scaled`.
        """
        if self._log:
            self._log.method = name
            self.watch(partial(_powers_of, method, scaled))
        method.run(tolerance, self.places, start, first)
        return reasons(name)[method.stops]

    def watch(self, powers: Callable[[], Array | None]) -> None:
        """Says where `Backend.record` gets the powers of the iterations to come."""
        if self._log:
            self._log.powers = powers

    def say(self, line: str) -> str:
        """Writes a line to the log, if there is one, and returns it."""
        if self._log:
            self._log.write(line)
        return line


class _Log:
    """Watches the iterations, to print them, to record their powers, or both."""

    def __init__(self, samples: int, verbose: bool, record: Callable[[Array], None] | None) -> None:
        self.method, self._is_stack, self._verbose, self._record = "", samples > 1, verbose, record
        self.powers: Callable[[], Array | None] = lambda: None
        self.write(f"{'iteration':>9}  {'method':<12}  {'objective':>16}     error    excess")

    def iteration(self, count: int, name: str, cost: float, error: float, excess: float) -> None:
        if self._record and (powers := self.powers()) is not None:
            self._record(powers)
        if self._verbose:
            self.write(f"{count:9d}  {name:<12}  {cost:16.10e}  {error:8.1e}  {excess:8.1e}")

    def stop(self, sample: int, stop: int) -> None:
        self.write(f"problem {sample} of this part: " * self._is_stack + reasons(self.method)[stop])

    def write(self, line: str) -> None:
        """To standard error, which leaves standard output to the results."""
        if self._verbose:
            print(line, file=sys.stderr, flush=True)


def _powers_of(method: BatchMethod, scaled: ScaledBatch | None) -> Array | None:
    if scaled is None or (logs := method.log_powers()) is None:
        return None
    return scaled.spread_powers(np.exp(logs) * scaled.caps).reshape(scaled.batch.shape)


def _read(options: Mapping[str, Any]) -> tuple[int | None, bool]:
    for name in options:
        if name not in _OPTIONS:
            raise InputError(f"native has no option {brief(name)}; {suggest(name, _OPTIONS)}")
    most, verbose = options.get("max_iterations"), options.get("verbose", False)
    if str(verbose).lower() not in _SWITCH:
        raise InputError(f"verbose is {brief(verbose)}; it must be true or false")
    if most is not None:
        most = int(number(most, "max_iterations", _COUNT))
    return most, _SWITCH[str(verbose).lower()]
