"""How to read a matrix file, and what came of reading it."""

from dataclasses import dataclass, field, fields
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ctmbench.errors import InputError
from ctmbench.model.keywords import ProblemKeys
from ctmbench.model.values import brief, choice, is_list

_CHOICES = {
    "sample_axis": ["first", "last"],
    "layout": ["matrix", "links", "flat", "blocks"],
    "decimal": ["point", "comma"],
}


class FileKeys(ProblemKeys, total=False):
    """For editors: the keywords of `load_problem`, which include the fields of `ReadOptions`."""

    variable: str | None
    signal: str | None
    transpose: bool
    db: bool
    loss: bool
    amplitude: bool
    sample_axis: str | None
    layout: str | None
    pairs: Any
    missing: Any
    empty_as_zero: bool
    decimal: str | None
    encoding: str | None
    columns: Any


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a matrix file leaves open. Each field is also a command-line option."""

    variable: str | None = None
    signal: str | None = None
    transpose: bool = False
    db: bool = False
    loss: bool = False
    amplitude: bool = False
    sample_axis: str | None = None
    layout: str | None = None
    pairs: str | None = None
    missing: str | None = None
    empty_as_zero: bool = False
    decimal: str | None = None
    encoding: str | None = None
    columns: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.missing, Real) and not isinstance(self.missing, bool):
            object.__setattr__(self, "missing", str(self.missing))
        if isinstance(self.pairs, list | tuple | np.ndarray):
            entries = (":".join(map(str, p)) if is_list(p) else str(p) for p in self.pairs)
            object.__setattr__(self, "pairs", ",".join(entries))
        if is_list(self.columns) or type(self.columns) is int:
            object.__setattr__(
                self, "columns", ",".join(map(str, np.ravel(np.array(self.columns))))
            )
        for option in fields(self):
            value, is_flag = getattr(self, option.name), option.default is False
            if not isinstance(value, bool if is_flag else str | None):
                wanted = "true or false" if is_flag else "text"
                raise InputError(f"{option.name} is {brief(value)}; it must be {wanted}")
            if value is not None and option.name in _CHOICES:
                word = choice(value, option.name, _CHOICES[option.name])
                object.__setattr__(self, option.name, word)
        if self.db and self.amplitude:
            raise InputError("--db and --amplitude exclude each other: a level in dB is a power")
        if self.columns is not None and (self.layout or "flat") != "flat":
            raise InputError("with --columns each row is a whole matrix; leave out --layout")
        if self.columns is not None and self.sample_axis == "last":
            raise InputError("with --columns each row is a sample; leave out --sample-axis")

    @property
    def blanks(self) -> set[str]:
        """The cells of a table that stand for a link with no gain."""
        marker = [] if self.missing is None else [self.missing.strip()]
        return {*marker, *[""] * self.empty_as_zero}

    @property
    def nodes(self) -> set[str]:
        """The labels that `pairs` names."""
        return {word.strip() for word in (self.pairs or "").replace(":", ",").split(",")}


READ_OPTIONS = tuple(option.name for option in fields(ReadOptions))


def flag(key: str) -> str:
    """A key as the command line spells it."""
    return "--" + key.replace("_", "-")


@dataclass
class Remarks:
    """What the user should hear: notes on how a file was read, and warnings about it."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    """The files that were read."""
    defaults: list[str] = field(default_factory=list)
    """The values that were assumed for missing keys."""

    def unused(self, key: str, why: str) -> None:
        """Warns of an option that changes nothing."""
        self.warnings.append(f"{flag(key)} has no effect, as {why}")

    def extend(self, other: "Remarks") -> None:
        """Adds another's remarks to these."""
        self.notes += other.notes
        self.warnings += other.warnings
