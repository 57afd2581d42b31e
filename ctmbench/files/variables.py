"""The arrays in a file, whatever its format, and the choice among them."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError
from ctmbench.files.reading import Remarks
from ctmbench.model.values import brief

NUMERIC_KINDS = "fiuc"
_FAULTY = "with a fault"
_DECIBELS = re.compile(r"(?:dB|(?i:(?<![a-z])db))[mMwW]?(?![a-z])")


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
    label_columns: int = 0
    """The table's columns to the left of `values`: 1 if the row labels stand there."""
    faults: dict[int, str] = field(default_factory=dict)
    """With `--columns`, what is wrong in each column of `values` that is not all numbers."""
    comment: list[str] = field(default_factory=list)
    """The comment above a table without a header, if it has a word for each column."""

    @property
    def headings(self) -> list[str]:
        """What heads each of the table's columns, with that of its labels. There may be none."""
        labels = self.column_labels
        return [self.heading] * self.label_columns + labels if labels else self.comment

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
        absent[entries.coords] = False
        return cls(entries.toarray(), absent)

    @classmethod
    def from_columns(cls, values: Any, rows: Any, starts: Any, shape: tuple[int, ...]) -> Self:
        """The contents of a sparse matrix as MATLAB stores it, perhaps with room to spare."""
        from scipy.sparse import csc_array

        count, native = int(starts[-1]), np.result_type(values, np.float64)
        parts = (values[:count].astype(native), rows[:count].astype(int), starts.astype(int))
        return cls.from_sparse(csc_array(parts, shape=shape))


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
    about: str = ""
    """What it is, if it cannot be read. Then `load` raises."""

    @classmethod
    def holding(cls, name: str, contents: Contents, *, arranged: bool = False) -> Self:
        """A variable that is already in memory."""
        return cls(name, contents.values.shape, lambda: contents, 0, arranged)

    @classmethod
    def faulty(cls, name: str, cause: str) -> Self:
        """A variable with a fault. It is not passed over, as it may be the one that was meant."""
        return cls(name, (0,), partial(_fail, cause), about=_FAULTY)

    @classmethod
    def unread(cls, about: str, advice: str) -> Self:
        """A member of a kind that is not read."""
        return cls("", (0,), partial(_fail, f"it is {about}; {advice}"), about=about)

    @property
    def size(self) -> int:
        """The number of entries."""
        return math.prod(self.shape)

    def __str__(self) -> str:
        shape = self.about or shape_text(self.shape)
        return f"{brief(self.name)} ({shape})" if self.name else f"the array ({shape})"


def _fail(cause: str) -> Contents:
    raise InputError(cause)


def shape_text(shape: Sequence[int]) -> str:
    """A shape as "2000×10×10"."""
    return "×".join(map(str, shape)) or "one number"


def says_decibels(name: str) -> bool:
    """Whether a heading or a variable's name has a unit such as dB or dBm."""
    return bool(_DECIBELS.search(name))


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
        return named(variables, name, option)
    candidates = [v for v in variables if v.about == _FAULTY or (not v.about and fits(v))]
    arrays = [v for v in variables if not v.about]
    if not candidates and (len(variables) == 1 or (len(arrays) == 1 and arrays[0].size > 1)):
        candidates = arrays or [variables[0]]
    if len(candidates) == 1:
        return _sound(candidates[0])
    if candidates:
        raise InputError(f"{listing(candidates)} could each be the {role}; name one with {option}")
    raise InputError(f"none of {listing(variables)} fits as the {role}; name one with {option}")


def matching(variables: Sequence[Variable], name: str) -> list[Variable]:
    """The variables of this name, in any letter case and with or without their groups."""
    wanted = name.strip("/").casefold()
    return (
        [v for v in variables if v.name == name]
        or [v for v in variables if v.name.casefold() == wanted]
        or [v for v in variables if v.name.casefold().endswith((f"/{wanted}", f".{wanted}"))]
        or [v for v in variables if v.name.casefold().startswith(tuple(wanted + c for c in "./{"))]
    )


def named(variables: Sequence[Variable], name: str, option: str) -> Variable:
    """The one variable that matches."""
    if not any(variable.name for variable in variables):
        advice = "; to name a table's columns, give --columns too" * ("variable" not in option)
        raise InputError(
            f"the file has no named variables, so {option} cannot name {brief(name)}{advice}"
        )
    matches = matching(variables, name)
    if len(matches) != 1:
        count = "several arrays" if matches else "no array of numbers"
        raise InputError(f"{option} {brief(name)} names {count}; choose from {listing(variables)}")
    return _sound(matches[0])


def _sound(variable: Variable) -> Variable:
    try:
        if variable.about:
            variable.load()
    except InputError as error:
        raise InputError(f"{brief(variable.name)}: {error}") from None
    return variable
