"""How messages write the entries of arrays: from 0 as in Python, or from 1 as in MATLAB."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_IS_MATLAB = ContextVar("is_matlab", default=False)


class _Entry(str):
    """It keeps its parts, since MATLAB writes an entry of a row as one subscript."""

    name: str
    numbers: tuple[int, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (self[:],)


def entry(name: str, *index: Any) -> str:
    """Such as "gains[0][1]". In MATLAB that is "gains(1,2)", and a state's number comes last."""
    numbers = tuple(map(int, index))
    if not _IS_MATLAB.get() or not numbers:
        return name + "".join(f"[{number}]" for number in numbers)
    if isinstance(name, _Entry):
        numbers, name = name.numbers + numbers, name.name
    text = _Entry(f"{name}({','.join(str(k + 1) for k in numbers[-2:] + numbers[:-2])})")
    text.name, text.numbers = name, numbers
    return text


@contextmanager
def as_in_matlab() -> Iterator[None]:
    """For the messages that are written inside."""
    token = _IS_MATLAB.set(True)
    try:
        yield
    finally:
        _IS_MATLAB.reset(token)
