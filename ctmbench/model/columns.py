"""Records with a value for each sample of a batch, and quick questions about arrays."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from ctmbench.model.values import Array, Indices, Mask


class Columns:
    """A dataclass of arrays with the sample axis first, and of other `Columns`.

    None stands for a column of blanks: 0, False or empty text.
    """

    __dataclass_fields__: Any

    def __getitem__(self, chosen: Indices | slice) -> Self:
        return replace(self, **{k: v[chosen] for k, v in vars(self).items() if v is not None})  # type: ignore[type-var]

    def updated(self, chosen: Indices, other: Self, samples: int) -> Self:
        """A copy, of this many samples, in which the chosen ones are the other's."""
        columns = {k: _updated(v, chosen, vars(other)[k], samples) for k, v in vars(self).items()}
        return type(self)(**columns)

    @classmethod
    def joined(cls, pieces: list[tuple[Indices, Self]], samples: int) -> Self:
        """From records for some of the samples each."""
        if len(pieces) == 1 and len(pieces[0][0]) == samples:
            return pieces[0][1]
        columns: dict[str, Any] = {}
        for name in cls.__dataclass_fields__:
            given = [(at, v) for at, piece in pieces if (v := vars(piece)[name]) is not None]
            if not given:
                columns[name] = None
            elif isinstance(first := given[0][1], Columns):
                columns[name] = first.joined(given, samples)
            else:
                columns[name] = _blanks(first, samples)
                for at, values in given:
                    columns[name][at] = values
        return cls(**columns)


def _updated(own: Any, chosen: Indices, other: Any, samples: int) -> Any:
    if own is None and other is None:
        return None
    if isinstance(other, Columns):
        return (
            other.joined([(chosen, other)], samples)
            if own is None
            else own.updated(chosen, other, samples)
        )
    if isinstance(own, Columns):
        (others,) = np.isin(np.arange(samples), chosen, invert=True).nonzero()
        return own.joined([(others, own[others])], samples)
    column = _blanks(other, samples) if own is None else own.copy()
    column[chosen] = _blanks(own, 1) if other is None else other
    return column


def _blanks(like: np.ndarray, samples: int) -> np.ndarray:
    return np.full((samples, *like.shape[1:]), "" if like.dtype == object else 0, like.dtype)


# A reduction takes NumPy three times as long to begin as these, which tells on a batch of one.


def any_of(mask: Mask) -> bool:
    """`mask.any()`."""
    return np.count_nonzero(mask) > 0


def all_of(mask: Any) -> bool:
    """`mask.all()`."""
    return np.count_nonzero(mask) == mask.size


def least_of(values: Array) -> float:
    """`values.min()`."""
    flat = values.ravel("K")
    return flat[flat.argmin()]


def greatest_of(values: Array) -> float:
    """`values.max()`."""
    flat = values.ravel("K")
    return flat[flat.argmax()]
