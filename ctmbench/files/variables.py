"""The arrays in a file, whatever its format, and the choice among them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError
from ctmbench.files.reading import Remarks
from ctmbench.model.values import brief

NUMERIC_KINDS = "fiuc"


@dataclass
class Contents:
    """A variable's numbers as stored, with the axes that their author saw."""

    values: NDArray[Any]
    absent: NDArray[np.bool_] | None = None
    """Entries that the file leaves out. They mean no gain, also among decibels or losses."""
    row_labels: list[str] | None = None
    column_labels: list[str] | None = None
    heading: str = ""
    """The text in a table's corner, or above a list's gains."""
    remarks: Remarks = field(default_factory=Remarks)

    @classmethod
    def from_sparse(cls, matrix: Any) -> Self:
        """The contents of a SciPy sparse matrix."""
        if hasattr(matrix, "check_format"):
            # SciPy's compiled loops trust the indices, which in a damaged file point anywhere.
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():
                raise ValueError("the sparse indices are out of order")
        entries = matrix.tocoo()
        absent = np.ones(entries.shape, dtype=bool)
        absent[entries.row, entries.col] = False
        return cls(entries.toarray(), absent)


@dataclass(frozen=True, eq=False)
class Variable:
    """A numeric array that has been seen in a header, and perhaps not yet read."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], Contents]
    entry_bytes: int = 8
    """The memory that loading takes for each entry."""
    arranged: bool = False
    """Whether the format itself says that the axes are [sample][receiver][transmitter]."""
    faulty: bool = False
    """Whether its shape is unknown, because of a fault that `load` raises."""

    @classmethod
    def holding(cls, name: str, contents: Contents, *, arranged: bool = False) -> Self:
        """A variable that is already in memory."""
        return cls(name, contents.values.shape, lambda: contents, 0, arranged)

    @property
    def size(self) -> int:
        """The number of entries."""
        return math.prod(self.shape)

    def __str__(self) -> str:
        shape = "with a fault" if self.faulty else shape_text(self.shape)
        return f"{brief(self.name)} ({shape})" if self.name else f"the array ({shape})"


def shape_text(shape: Sequence[int]) -> str:
    """A shape as "2000×10×10"."""
    return "×".join(map(str, shape)) or "one number"


def listing(variables: Sequence[Variable]) -> str:
    """The first few variables, for a message."""
    more = f" and {len(variables) - 6} more" if len(variables) > 6 else ""
    return ", ".join(map(str, variables[:6])) + more


def choose(
    variables: Sequence[Variable],
    name: str | None,
    fits: Callable[[Variable], bool],
    role: str,
    option: str,
) -> Variable:
    """The variable that is named, or else the only one that could hold the gains or powers."""
    if not variables:
        raise InputError("the file holds no array of numbers")
    if name is not None:
        candidates = [named(variables, name, option)]
    else:
        candidates = [v for v in variables if len(variables) == 1 or v.faulty or fits(v)]
    if len(candidates) == 1:
        return _sound(candidates[0])
    if candidates:
        raise InputError(f"{listing(candidates)} could each be the {role}; name one with {option}")
    raise InputError(f"none of {listing(variables)} fits as the {role}; name one with {option}")


def named(variables: Sequence[Variable], name: str, option: str) -> Variable:
    """The variable of this name, in any letter case and with or without its groups."""
    if not any(variable.name for variable in variables):
        raise InputError(f"the file has no named variables, so {option} cannot name {brief(name)}")
    wanted = name.strip("/").casefold()
    matches = (
        [v for v in variables if v.name == name]
        or [v for v in variables if v.name.casefold() == wanted]
        or [v for v in variables if v.name.casefold().endswith((f"/{wanted}", f".{wanted}"))]
    )
    if len(matches) != 1:
        count = "several arrays" if matches else "no array of numbers"
        raise InputError(f"{option} {brief(name)} names {count}; choose from {listing(variables)}")
    return _sound(matches[0])


def _sound(variable: Variable) -> Variable:
    if variable.faulty:
        variable.load()
    return variable
