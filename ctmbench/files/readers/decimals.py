"""Decimal commas and thousands separators."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from ctmbench.errors import InputError
from ctmbench.files.readers.cells import is_number

_MARKED = re.compile(r"[-+−(]?(?:\d{1,3}(?:[\s']\d{3})+|\d*)[.,][\d.,]*\d[-+−\d.,eEdDij)]*")
_THOUSANDS = {
    "point": re.compile(r"[-+−]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"),
    "comma": re.compile(r"[-+−]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?"),
}


@dataclass(frozen=True)
class DecimalMark:
    """A table's decimal mark, "point" or "comma", and whether the user has stated it."""

    name: str
    is_stated: bool = False

    @classmethod
    def of(cls, cells: Iterable[str], stated: str | None, *, has_semicolons: bool = False) -> Self:
        """The stated mark, or else the one that a table's first cells show."""
        if stated is not None:
            return cls(stated, is_stated=True)
        marked = [cell for cell in cells if _MARKED.fullmatch(cell)]
        with_comma = [cell for cell in marked if "," in cell]
        if not all(_THOUSANDS["point"].fullmatch(cell) for cell in with_comma):
            return cls("comma")
        if not with_comma or any("." in cell for cell in marked):
            return cls("point")
        if has_semicolons:
            return cls("comma")
        raise InputError(
            f"the comma in {with_comma[0]!r} may mark decimals or thousands; "
            "give --decimal comma or --decimal point"
        )

    def with_point(self, cell: str, line: int) -> str:
        """A number as Python writes it. Any other cell is left as it is."""
        mark, other = (",", ".") if self.name == "comma" else (".", ",")
        if not _MARKED.fullmatch(cell):
            number, comment, _ = cell.partition("#")
            if comment and _MARKED.fullmatch(number.strip()):
                return self.with_point(number.strip(), line) + " #"
            return cell
        if other in cell and not _THOUSANDS[self.name].fullmatch(cell):
            if not is_number(cell.replace(",", ".")):
                return cell  # A date, say, in a title.
            raise InputError(
                f"line {line} has {cell!r}, but the decimal mark is a {self.name}; "
                "use one mark throughout, and name it with --decimal"
            )
        if not self.is_stated and mark not in cell and cell.count(other) == 1:
            raise InputError(
                f"{cell!r} on line {line} may have decimals or thousands; "
                f"give --decimal {self.name} if the {other!r} separates thousands"
            )
        return cell.replace(other, "").replace(mark, ".")
