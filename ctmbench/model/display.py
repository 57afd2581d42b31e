"""Figures as people read them: in a fitting unit, and as a table in a notebook."""

import html
import inspect
import math
import reprlib
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

# By the units of `costs.OBJECTIVES`. A power is in watts or in the user's one unit, so it has none.
_MULTIPLES = {
    "s": ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")),
    "bit/s": ((1e9, "Gbit/s"), (1e6, "Mbit/s"), (1e3, "kbit/s"), (1.0, "bit/s")),
    "J": ((1.0, "J"), (1e-3, "mJ"), (1e-6, "µJ"), (1e-9, "nJ"), (1e-12, "pJ")),
    "bit/J": ((1e9, "Gbit/J"), (1e6, "Mbit/J"), (1e3, "kbit/J"), (1.0, "bit/J")),
    "power": ((1.0, ""),),
    "SINR": ((1.0, "dB"),),
}
_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 200


class Scale(NamedTuple):
    """The unit in which one figure, or a whole column or axis, is shown."""

    size: float
    symbol: str

    @classmethod
    def fitting(cls, unit: str, typical: float) -> "Scale":
        """The multiple of a cost's unit that suits values like this one."""
        if unit.endswith("/Hz"):
            return cls(1.0, unit)
        multiples = _MULTIPLES[unit]
        return cls(*next((pair for pair in multiples if typical >= pair[0]), multiples[-1]))

    def of(self, values: Any) -> Any:
        """Linear values in this unit."""
        if self.symbol != "dB":
            return values / self.size
        with np.errstate(divide="ignore"):
            return 10 * np.log10(values)

    def heading(self, words: str) -> str:
        """The words, and this unit after them."""
        return f"{words} ({self.symbol})" if self.symbol else words


def shown_unit(unit: str, bandwidth: Any) -> str:
    """At a bandwidth of 1, a rate or an efficiency is one for each hertz."""
    return f"{unit}/Hz" if unit.startswith("bit/") and np.all(bandwidth == 1) else unit


def with_unit(value: float, unit: str, digits: int = 4) -> str:
    """A figure in a cost's unit, such as "5.314 µs" or "11.00 dB"."""
    if value == math.inf:
        return "infinite"
    scale = Scale.fitting(unit, value)
    if scale.symbol == "dB":
        return f"{scale.of(value):.{digits - 2}f} dB" if value > 0 else "0"
    return f"{scale.of(value):.{digits}g} {scale.symbol}".rstrip()


def counted(number: int, noun: str) -> str:
    """Such as "1 user" or "2,000 samples"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def brief_array(values: Any) -> str:
    """An array on one line, with its middle left out if it is long."""
    formats: Any = {"float_kind": "{:.4g}".format}
    text = np.array2string(values, separator=", ", threshold=12, edgeitems=2, formatter=formats)
    return " ".join(text.split())


def brief_repr(self: Any) -> str:
    """A `__repr__` for a dataclass: the fields that are set, with arrays cut short."""
    values = {field.name: getattr(self, field.name) for field in fields(self)}
    parts = [
        f"{name}={brief_array(value) if isinstance(value, np.ndarray) else _SHORT.repr(value)}"
        for name, value in values.items()
        if value is not None
    ]
    return f"{type(self).__name__}({', '.join(parts)})"


def html_table(caption: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table for `_repr_html_`, in which nothing acts as markup."""

    def line(tag: str, cells: Sequence[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(str(c))}</{tag}>' for c in cells)}</tr>"

    # These classes keep MathJax from typesetting what lies between two dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{html.escape(caption)}</p><table>'
        f"<thead>{line('th', columns)}</thead>"
        f"<tbody>{''.join(line('td', row) for row in rows)}</tbody></table></div>"
    )


def with_entries(docstring: str | None, mark: str, entries: Iterable[tuple[str, str, str]]) -> str:
    """A docstring with a name, a kind and a meaning for each row of a table, in place of `mark`."""
    lines = []
    for name, kind, meaning in entries:
        lines.append(f"{name} : {kind}" if kind else name)
        lines += textwrap.wrap(meaning, 92, initial_indent="    ", subsequent_indent="    ")
    return inspect.cleandoc(docstring or "").replace(mark, "\n".join(lines))
