"""The verdicts on many problems, as arrays."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import index
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from ctmbench.model.batch import Batch, Labels
from ctmbench.model.display import brief_array, counted, html_table
from ctmbench.model.values import Indices
from ctmbench.referee.solution import FIELDS, Solution

SENSITIVITY = "sensitivity_"
"""Before a limit's key, the name of its column."""
_SHOWN_SAMPLES = 10


class Wording(NamedTuple):
    """A message that is written only when it is asked for, from one field of the solution."""

    write: Callable[[float], str]
    field: str


class _Pieces(list[tuple[Indices | slice, Any]]):
    """A column that is not yet put together: some samples and their values, in turn."""


class SolutionStack:
    """The fields of `Solution`, each an array with the sample axis first.

    A number that is not known is NaN. `stack[7]` is one `Solution`, and `len(stack)` their number.
    `stack[2:7]`, `stack[mask]` and `stack[[0, 3]]` are stacks, whose samples keep their names.

    Examples
    --------
    >>> stack = ctmbench.solve_stack([[[4, 1], [2, 5]], [[1, 2], [2, 1]]], min_sinr=1)
    >>> stack.status.tolist()
    ['optimal', 'infeasible']
    >>> stack[stack.status == "optimal"].powers.shape
    (1, 2)
    """

    def __init__(
        self,
        labels: Labels,
        names: tuple[str, ...],
        shape: tuple[int, ...],
        columns: Mapping[str, Any],
    ) -> None:
        self._labels, self._shape = labels, shape
        self.names = names
        """The users' labels, which all samples share."""
        # A field that all samples share, or that none has, takes no memory until it is read.
        self._columns = {name: value for name, value in columns.items() if value is not None}

    def __len__(self) -> int:
        return len(self._labels.numbers)

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in FIELDS or name == "names":
            raise AttributeError(f"a stack of solutions has no field {name!r}")
        if name == "problem":
            return boxed(list(map(self._labels.of, range(len(self)))))
        if name == "message":
            numbers = {key: self._column(key) for key in ("gap", "violation")}
            return boxed([written(text, numbers, k) for k, text in enumerate(self._column(name))])
        return self._column(name)

    def __dir__(self) -> list[str]:
        return [*FIELDS, "sensitivities"]

    @property
    def sensitivities(self) -> dict[str, np.ndarray] | None:
        """If asked for: `[sample][user or budget]` for each limit, and NaN where not optimal."""
        names = [name for name in self._columns if name.startswith(SENSITIVITY)]
        return {name.removeprefix(SENSITIVITY): self._column(name) for name in names} or None

    @overload
    def __getitem__(self, samples: int | np.integer) -> Solution: ...
    @overload
    def __getitem__(self, samples: slice | ArrayLike) -> "SolutionStack": ...
    def __getitem__(self, samples: Any) -> "Solution | SolutionStack":
        if not isinstance(samples, int) and (isinstance(samples, slice) or np.ndim(samples)):
            return self._chosen(samples)
        sample, count = index(samples), len(self._labels.numbers)
        if not -count <= sample < count:
            raise IndexError(f"there is no sample {sample} in a stack of {count}")
        return self._row(sample % count)

    def __iter__(self) -> Iterator[Solution]:
        return map(self._row, range(len(self)))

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
        return f"{size}: {'; '.join(parts)}".removesuffix(": ")

    def _chosen(self, samples: Any) -> "SolutionStack":
        if not isinstance(samples, slice):
            samples = np.asarray(samples, None if len(samples) else np.intp)
            if samples.ndim != 1 or samples.dtype.kind not in "biu":
                raise IndexError("choose samples by a number, a slice, a mask or a list of numbers")
        columns = {name: self._column(name)[samples] for name in list(self._columns)}
        return SolutionStack(self._labels.chosen(samples), self.names, self._shape, columns)

    def _column(self, name: str) -> np.ndarray:
        held = self._columns.get(name)
        field = FIELDS.get(name) or FIELDS["cost" if name.startswith(SENSITIVITY) else "backend"]
        if isinstance(held, np.ndarray) and held.dtype == field.dtype and held.flags.c_contiguous:
            return held
        pieces = held if isinstance(held, _Pieces) else [(slice(None), held)]
        shapes = (values.shape[1:] for _, values in pieces if isinstance(values, np.ndarray))
        shape = next(shapes, self._shape * (field.kind == "per user"))
        column = np.empty((len(self), *shape), field.dtype)
        blank = math.nan if field.dtype == float else field.default
        for samples, values in pieces:
            values = blank if values is None else values
            column[samples] = boxed([values]) if type(values) is tuple else values
        self._columns[name] = column
        return column

    def _row(self, sample: int) -> Solution:
        values: dict[str, Any] = {"problem": self._labels.of(sample), "names": self.names}
        for name, held in self._columns.items():
            if type(held) is _Pieces:
                held = self._column(name)
            if name in _READERS:
                values[name] = held if type(held) is str else _READERS[name](held, sample)
            elif name.startswith(SENSITIVITY) and (row := _per_user(held, sample)) is not None:
                values.setdefault("sensitivities", {})[name.removeprefix(SENSITIVITY)] = row
        if type(message := values.get("message")) is Wording:
            values["message"] = message.write(values[message.field])
        return Solution(**values)


def _number(column: np.ndarray, sample: int) -> float | None:
    value = column.item(sample)
    return None if value != value else value


def _count(column: np.ndarray, sample: int) -> int | None:
    value = column.item(sample)
    return None if value != value else int(value)


def _per_user(column: np.ndarray, sample: int) -> np.ndarray | None:
    row = column[sample]
    return None if math.isnan(row.item(0)) else row.copy()


_KINDS: dict[str, Any] = {"number": _number, "count": _count, "per user": _per_user}
_READERS = {name: _KINDS.get(field.kind, np.ndarray.item) for name, field in FIELDS.items()}


def stack_of(batch: Batch, columns: Mapping[str, Any]) -> SolutionStack:
    """From some fields: arrays with the sample axis first, or one value for all samples."""
    return SolutionStack(batch.labels, batch.names, batch.shape, columns)


def with_columns(stack: SolutionStack, columns: Mapping[str, Any]) -> SolutionStack:
    """The stack with sensitivities, or with each sample's "certificate"."""
    return SolutionStack(stack._labels, stack.names, stack._shape, stack._columns | dict(columns))


def columns_of(stack: SolutionStack) -> dict[str, np.ndarray]:
    """All that `stack_of` needs to make it again, in numbers, text and tuples of text."""
    columns = {name: stack._column(name) for name in list(stack._columns)}
    return columns | {"message": stack.message}


def take_certificates(stack: SolutionStack) -> list[str]:
    """Takes their lines out of it, since they are large. A sample that is no problem has none."""
    lines = stack._column("certificate").tolist()
    del stack._columns["certificate"]
    return [line for line in lines if line is not None]


def joined(
    labels: Labels, pieces: Sequence[tuple[Indices | slice, SolutionStack]]
) -> SolutionStack:
    """From stacks for some of the samples each. Later ones replace earlier ones."""
    stacks = [stack for _, stack in pieces]
    columns: dict[str, Any] = {}
    for name in dict.fromkeys(name for stack in stacks for name in stack._columns):
        values = [stack._columns.get(name) for stack in stacks]
        if all(isinstance(each, str) and each == values[0] for each in values):
            columns[name] = values[0]
            continue
        columns[name] = _Pieces(
            (samples, stack._column(name) if isinstance(held, _Pieces) else held)
            for (samples, stack), held in zip(pieces, values, strict=True)
        )
    return SolutionStack(labels, stacks[0].names, stacks[0]._shape, columns)


def written(message: str | Wording, numbers: Mapping[str, Any], sample: int) -> str:
    """One sample's message as text, given the fields that it may need."""
    if isinstance(message, Wording):
        return message.write(numbers[message.field].item(sample))
    return message


def boxed(values: Sequence[Any]) -> np.ndarray:
    """A vector of these objects, even if they are tuples."""
    return np.fromiter(values, dtype=object, count=len(values))
