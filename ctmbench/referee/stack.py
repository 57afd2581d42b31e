"""The verdicts on many problems, as arrays."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields
from operator import index
from typing import Any, NamedTuple

import numpy as np

from ctmbench.model.batch import Batch, sample_name
from ctmbench.model.display import brief_array, counted, html_table
from ctmbench.referee.solution import Solution

_ARRAYS = ("powers", "sinr", "times", "rates")
_NUMBERS = (
    *("cost", "lower_bound", "gap", "violation", "utility", "upper_bound"),
    *("quadrature_error", "relaxation", "iterations"),
)
_SHOWN_SAMPLES = 10
_DEFAULTS = {f.name: f.default for f in fields(Solution) if f.name not in ("problem", "names")}


class Wording(NamedTuple):
    """A message that is written only when it is asked for, from one field of the solution."""

    write: Callable[[float], str]
    field: str


class SolutionStack:
    """The fields of `Solution`, each an array with the sample axis first.

    A number that is not known is NaN. `stack[7]` is one `Solution`, and `len(stack)` their number.
    """

    def __init__(self, batch: Batch) -> None:
        self._samples, self._shape, self._labels = len(batch), batch.shape, batch.labels
        self.names = batch.names
        """The users' labels, which all samples share."""
        # A field takes no memory until some sample has it.
        self._columns: dict[str, np.ndarray] = {}

    def __len__(self) -> int:
        return self._samples

    def __getattr__(self, name: str) -> np.ndarray:
        if name == "problem":
            return np.array([sample_name(self._labels, k) for k in range(len(self))], dtype=object)
        if name not in _DEFAULTS:
            raise AttributeError(f"a stack of solutions has no field {name!r}")
        if name == "message":
            return np.array([self._value(name, k) for k in range(len(self))], dtype=object)
        return self._column(name)

    def __dir__(self) -> list[str]:
        return ["problem", "names", *_DEFAULTS]

    def __getitem__(self, sample: int) -> Solution:
        if not -len(self) <= (sample := index(sample)) < len(self):
            raise IndexError(f"there is no sample {sample} in a stack of {len(self)}")
        sample %= len(self)
        values = {name: self._value(name, sample) for name in list(self._columns)}
        return Solution(problem=sample_name(self._labels, sample), names=self.names, **values)

    def __iter__(self) -> Iterator[Solution]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"<SolutionStack of {self._summary()}>"

    def _repr_html_(self) -> str:
        names = [self._quantity(), "gap", "powers"]
        rows = [
            [k, self.status[k], *(brief_array(np.asarray(self._column(n)[k])) for n in names)]
            for k in range(min(len(self), _SHOWN_SAMPLES))
        ]
        caption = self._summary() + f". The first {len(rows)}:" * (len(rows) < len(self))
        return html_table(caption, ["sample", "status", *names], rows)

    def _quantity(self) -> str:
        return "cost" if np.isnan(self._column("utility")).all() else "utility"

    def _summary(self) -> str:
        counts = Counter(self.status.tolist()).most_common()
        parts = [", ".join(f"{count:,} {status}" for status, count in counts)]
        for name in (self._quantity(), "gap"):
            if len(known := self._column(name)[~np.isnan(self._column(name))]):
                parts.append(f"median {name} {np.median(known):.4g}")
        size = f"{counted(len(self), 'sample')} of {counted(self._shape[-1], 'user')}"
        return f"{size}: {'; '.join(parts)}"

    def _column(self, name: str) -> np.ndarray:
        if name in self._columns:
            return self._columns[name]
        if name in _ARRAYS or name in _NUMBERS:
            blank = np.full((len(self), *self._shape * (name in _ARRAYS)), math.nan)
        elif name == "status":
            blank = np.zeros(len(self), dtype=f"U{len('unsupported')}")
        else:
            blank = np.empty(len(self), dtype=object)
            blank.fill(_DEFAULTS[name])
        # Two threads may get here at once, and both must have the same array.
        return self._columns.setdefault(name, blank)

    def _value(self, name: str, sample: int) -> Any:
        value = self._column(name)[sample]
        if isinstance(value, Wording):
            return value.write(self._value(value.field, sample))
        if name in _ARRAYS:
            return None if np.isnan(value).all() else value.copy()
        if name in _NUMBERS:
            return None if math.isnan(value) else (int if name == "iterations" else float)(value)
        return str(value) if name == "status" else value


def store(stack: SolutionStack, samples: Any, values: Mapping[str, Any]) -> None:
    """Sets these fields of the samples that an index, a slice or an index array chooses."""
    for name, value in values.items():
        if isinstance(value, tuple):
            value = boxed([value]).reshape(())
        stack._column(name)[samples, ...] = value


def store_one(stack: SolutionStack, sample: int, solution: Solution) -> None:
    """Sets every field of one sample."""
    values = {
        name: math.nan if value is None and name in (*_ARRAYS, *_NUMBERS) else value
        for name, default in _DEFAULTS.items()
        if (value := getattr(solution, name)) is not default or name in stack._columns
    }
    store(stack, sample, values)


def boxed(values: Sequence[Any]) -> np.ndarray:
    """A vector of these objects, even if they are tuples."""
    return np.fromiter(values, dtype=object, count=len(values))
