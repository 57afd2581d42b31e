"""Records with a value for each sample of a batch, and quick questions about arrays."""

from typing import Any, Self, TypeVar

import numpy as np

from ctmbench.model.values import Array, Indices


class Columns:
    """A dataclass of arrays with the sample axis first, and of other `Columns`.

    None stands for a column of blanks: 0, False or empty text.
    """

    def __getitem__(self, chosen: Indices | slice) -> Self:
        return type(self)(**{k: None if v is None else v[chosen] for k, v in vars(self).items()})

    def updated(self, chosen: Indices, other: Self, samples: int) -> Self:
        """A copy, of this many samples, in which the chosen ones are the other's."""
        is_kept = np.ones(samples, bool)
        is_kept[chosen] = False
        (kept,) = is_kept.nonzero()
        return joined([(kept, self[kept]), (chosen, other)], samples)


Record = TypeVar("Record", bound=Columns)


def joined(pieces: list[tuple[Indices, Record]], samples: int) -> Record:
    """From records for some samples each, in rising order. Any other samples are blank."""
    for chosen, piece in pieces:
        if len(chosen) == samples:
            return piece
    columns: dict[str, Any] = dict.fromkeys(vars(pieces[0][1]))
    for name in columns:
        given = [(at, values) for at, piece in pieces if (values := vars(piece)[name]) is not None]
        if given and isinstance(given[0][1], Columns):
            columns[name] = joined(given, samples)
        elif given:
            like = given[0][1]
            blank = "" if like.dtype == object else 0
            columns[name] = np.full((samples, *like.shape[1:]), blank, like.dtype)
            for at, values in given:
                columns[name][at] = values
    return type(pieces[0][1])(**columns)


# A reduction takes NumPy several times as long to begin as these, which tells on a batch of one.


def any_of(values: np.ndarray) -> bool:
    """`values.any()`."""
    return bool(values if values.size == 1 else np.count_nonzero(values))


def all_of(values: Any) -> bool:
    """`values.all()`."""
    return bool(values if values.size == 1 else np.count_nonzero(values) == values.size)


def least_of(values: Array) -> float:
    """`values.min()`."""
    return values.item(values.argmin()) if values.flags.c_contiguous else values.min()


def greatest_of(values: Array) -> float:
    """`values.max()`."""
    return values.item(values.argmax()) if values.flags.c_contiguous else values.max()
