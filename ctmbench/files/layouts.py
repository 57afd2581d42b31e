"""What an array's axes are: a matrix, a stack of them, cells of users, or another table."""

import math
from typing import NamedTuple

from ctmbench.errors import InputError
from ctmbench.files.reading import ReadOptions
from ctmbench.files.variables import Variable, shape_text

_MEANINGS = {
    "links": "its rows are transmitter, receiver, gain",
    "flat": "each row is a whole matrix",
    "blocks": "it is matrices below each other",
}


class Layout(NamedTuple):
    """How to get `[sample][receiver][transmitter]` from an array."""

    kind: str
    """A choice of `--layout`, "stack", or "maybe links" until the numbers decide."""
    users: int = 1
    """A list of links shows its users only once it is read."""
    samples_last: bool = False
    cells: tuple[int, int] | None = None


def could_be_gains(variable: Variable, options: ReadOptions) -> bool:
    """Whether a variable among others could hold gains. A single number is taken as a setting."""
    shape = _squeezed(variable.shape)
    if len(shape) == 2 and min(shape) > 1 and options.layout in _MEANINGS:
        return True
    return any(layout.users > 1 for layout in _square_layouts(variable.shape))


def find_layout(variable: Variable, options: ReadOptions) -> Layout:
    """The one layout that a variable's shape and the options leave."""
    shape = _squeezed(variable.shape)
    layouts = _square_layouts(variable.shape)
    if variable.arranged and layouts and not layouts[0].samples_last:
        return layouts[0]
    if len(shape) == 2:
        return _table_layout(variable, shape, options)
    if not layouts and len(shape) != 3:
        raise InputError(f"{variable} is neither a square matrix nor a stack of them, nor K×L×K×L")
    if not layouts:
        raise InputError(f"{variable} is not a stack of square matrices")
    if options.sample_axis is not None and layouts[0].kind == "stack":
        layouts = [each for each in layouts if each.samples_last == (options.sample_axis == "last")]
        if not layouts:
            raise InputError(
                f"{variable} is not a stack of square matrices along its {options.sample_axis} axis"
            )
    if len(layouts) == 2 and layouts[0].users > 1:
        raise InputError(
            f"{variable} {'is a cube, so its' if len(shape) == 3 else 'fits both ways, so its'} "
            "samples could lie along either end; "
            "give --sample-axis first (as in NumPy) or --sample-axis last (as in MATLAB)"
        )
    return layouts[0]


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Two or three axes, where padding with axes of length one or dropping them allows it."""
    sizes = list(shape) if math.prod(shape) > 1 or len(shape) == 3 else [1, 1]
    while len(sizes) > 3 and 1 in sizes:
        sizes.remove(1)
    return tuple(sizes)


def _square_layouts(stored: tuple[int, ...]) -> list[Layout]:
    """Every way to see an array as N×N or K×L×K×L, alone or with samples at one end."""
    # MATLAB drops the last axis of K×1×K×1.
    for shape in (_squeezed(stored), stored, (*stored, 1)):
        whole = [(shape, "matrix", False)]
        ends = [(shape[1:], "stack", False), (shape[:-1], "stack", True)]
        layouts = []
        for axes, kind, samples_last in ends if len(shape) % 2 else whole:
            half = axes[: len(axes) // 2]
            if len(half) in (1, 2) and half * 2 == axes:
                cells = (half[0], half[1]) if len(half) == 2 else None
                layouts.append(Layout(kind, math.prod(half), samples_last, cells))
        if layouts or len(stored) < 3:
            break
    return layouts


def _table_layout(variable: Variable, shape: tuple[int, ...], options: ReadOptions) -> Layout:
    samples_last = options.sample_axis == "last" and options.layout in ("flat", "blocks")
    rows, columns = shape[::-1] if samples_last else shape
    possible = {
        "matrix": rows == columns,
        "links": columns == 3,
        "flat": math.isqrt(columns) ** 2 == columns,
        "blocks": rows % columns == 0,
    }
    if options.layout is None and columns == 3:
        return Layout("maybe links")
    kind = options.layout or "matrix"
    if possible[kind]:
        users = {"flat": math.isqrt(columns), "links": 1}.get(kind, columns)
        return Layout(kind, users, samples_last)
    if kind != "matrix":
        raise InputError(f"{variable} does not fit --layout {kind}")
    raise not_square(variable, [name for name in possible if possible[name] and columns > 1])


def not_square(variable: Variable, layouts: list[str]) -> InputError:
    """The error for a table that is no matrix, but could have these layouts."""
    advice = [f"; if {_MEANINGS[name]}, give --layout {name}" for name in layouts]
    return InputError(
        f"gains is {shape_text(variable.shape)}; it must be square, with a row for each receiver "
        f"and a column for each transmitter{''.join(advice) or ' (--layout names other forms)'}"
    )
