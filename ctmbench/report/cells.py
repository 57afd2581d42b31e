"""A table as plain text, for the terminal, the pages, Markdown, LaTeX and CSV alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

NOTHING = "-"
INFINITE = "inf"


class Group(NamedTuple):
    """A heading over neighbouring columns, with the shorter headings that they have below it."""

    heading: str
    first: int
    columns: Sequence[str]

    @property
    def places(self) -> range:
        """Its columns' numbers in the table."""
        return range(self.first, self.first + len(self.columns))


@dataclass(frozen=True)
class Table:
    """The first column holds names, and the others figures, each in its heading's unit."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str
    group: Group | None = None
    """For print. Elsewhere each column's heading stands alone."""
    unprinted: Sequence[int] = ()
    """The columns that print leaves out, because other cells' `brief` forms hold them."""

    @property
    def slug(self) -> str:
        """Its title, as part of a file name, a label or an anchor."""
        return self.title.lower().replace(" ", "-")

    def lines(self) -> list[str]:
        """Its headings and rows, with the columns lined up."""
        rows = [self.columns, *self.rows]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]


class Cell(str):
    """A rounded figure. It keeps its full value for CSV, and a shorter form for a paper."""

    value: float | None
    brief: str

    def __new__(cls, text: str, value: float | None = None, brief: str | None = None) -> Self:
        self = super().__new__(cls, text)
        self.value, self.brief = value, brief or text
        return self


def digits(value: float | None, count: int = 3, suffix: str = "") -> str:
    """So many significant digits, with a power of ten only for the very large or small."""
    if value is None or math.isnan(value):
        return NOTHING
    rounded = float(f"{value:.{count}g}")
    if math.isinf(value) or not value:
        text = f"{value:g}"
    elif 1e-3 <= abs(rounded) < 1e6:
        text = f"{rounded:,.{max(0, count - 1 - math.floor(math.log10(abs(rounded))))}f}{suffix}"
    else:
        text = f"{value:.1e}"
    return Cell(text, float(value))


def percent(share: float) -> str:
    """A share in percent, to one decimal. Only none shows as 0, and only all as 100."""
    if math.isnan(share):
        return NOTHING
    text = f"{100 * share:.1f}"
    # Less than this is the referee's tolerance at work, and no shortfall.
    if text == "100.0" and share < 1 - 1e-5:
        text = ">99.9"
    return Cell("<0.1" if text == "0.0" and share > 0 else text, 100 * float(share))


def count(number: int) -> str:
    """A whole number."""
    return Cell(f"{number:,}", int(number))


def tolerance(value: float) -> str:
    """Such as 1e-6."""
    mantissa, exponent = f"{value:e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"
