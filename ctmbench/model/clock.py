"""A time limit for long work in Python, which calls `checkpoint` between its steps."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from time import perf_counter

Cancelled = Callable[[], bool] | None

_LIMIT: ContextVar[tuple[float, Cancelled]] = ContextVar("limit", default=(math.inf, None))


class limited:
    """Limits the work inside, on this thread. An earlier end from further out still holds."""

    def __init__(self, seconds: float | None, cancelled: Cancelled) -> None:
        end, outer = _LIMIT.get()
        if seconds is not None:
            end = min(end, perf_counter() + seconds)
        self._limit = end, cancelled or outer

    def __enter__(self) -> None:
        self._token = _LIMIT.set(self._limit)

    def __exit__(self, *_: object) -> None:
        _LIMIT.reset(self._token)


def remaining() -> float:
    """The seconds left, which may be infinite or negative."""
    return _LIMIT.get()[0] - perf_counter()


def checkpoint() -> None:
    """Raises `TimeoutError` after the limit, and `KeyboardInterrupt` if the caller has given up."""
    end, cancelled = _LIMIT.get()
    if perf_counter() > end:
        raise TimeoutError("the time limit was reached")
    if cancelled is not None and cancelled():
        raise KeyboardInterrupt
