"""What the methods of one solve share: its options, its limits and its log."""

import sys
from collections.abc import Mapping
from typing import Any

from ctmbench._core.methods.batched import BatchMethod
from ctmbench._core.methods.monitor import Monitor, Stop
from ctmbench._core.runtime import Deadline
from ctmbench.backends.base import Backend
from ctmbench.backends.batching import BatchAnswer
from ctmbench.errors import InputError, suggest
from ctmbench.model.values import Range, brief, number
from ctmbench.referee.hint import Hint

_OPTIONS = ("max_iterations", "verbose")
_COUNT = Range(lambda n: 0 <= n < 2**62 and n == int(n), "a whole number, at least 0")
_SWITCH = {"true": True, "1": True, "false": False, "0": False}

SETTLED = (Stop.CONVERGED, Stop.ROUNDING_REACHED)
_LAST_SETTLED = int(max(SETTLED))
_REASONS = {
    Stop.CONVERGED: "converged",
    Stop.ROUNDING_REACHED: "reached the limit of rounding",
    Stop.ITERATION_LIMIT: "stopped at max_iterations",
    Stop.STALLED: "stopped making progress",
    Stop.NO_DESCENT: "found no step that lowers the cost",
    Stop.SINGULAR: "met a singular Newton system",
    Stop.NOT_FINITE: "met a number that is not finite",
    Stop.MULTIPLIERS_DIVERGE: "paused, as the limits' multipliers diverge",
    Stop.LIMITS_CONFLICT: "found that the limits conflict",
    Stop.TIME_LIMIT: "stopped at the time limit",
}


class NativeRun:
    """One solve of a native backend."""

    def __init__(self, backend: Backend) -> None:
        self.tolerance = backend.tolerance
        self.deadline = Deadline(backend.time_limit, backend.cancelled)
        most, self.verbose = _read(backend.options) if backend.options else (None, False)
        self.monitor = Monitor(most, _log_iteration if self.verbose else None)
        if self.verbose:
            _log(
                f"{'iteration':>9}  {'method':<12}  {'objective':>16}  {'error':>8}  {'excess':>8}"
            )

    def batch_answer(self, method: str, ran: BatchMethod, hint: Hint) -> BatchAnswer:
        """What a method of the core found for a batch."""
        settled, late = ran.stops[()] <= _LAST_SETTLED, ran.stops.item(-1) == Stop.TIME_LIMIT
        status = f"{method} {_REASONS[Stop.TIME_LIMIT if late else Stop.CONVERGED]}"
        return BatchAnswer(hint, ran.iterations, settled, status, late)

    def stopped(self, method: str, stop: Stop, detail: str = "") -> str:
        """Why a method stopped, in words, which also go to the log."""
        reason = f"{method} {_REASONS[stop]}{detail}"
        if self.verbose:
            _log(reason)
        return reason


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


def _log_iteration(count: int, method: str, objective: float, error: float, excess: float) -> None:
    _log(f"{count:9d}  {method:<12}  {objective:16.10e}  {error:8.1e}  {excess:8.1e}")


def _log(line: str) -> None:
    """To standard error, which leaves standard output to the results."""
    print(line, file=sys.stderr, flush=True)
