"""What an array's axes are: a matrix, a stack of them, cells of users, or another table."""

import math
from typing import NamedTuple

import numpy as np

from ctmbench.errors import InputError
from ctmbench.files.columns import columns_advice, names_quantities, odd_headings
from ctmbench.files.readers.cells import to_number
from ctmbench.files.reading import ReadOptions, Remarks
from ctmbench.files.variables import Contents, Variable, shape_text
from ctmbench.model.labels import is_numbering
from ctmbench.model.values import Array

# A larger table is not read just to word an error.
_INSPECTED_ENTRIES = 10_000_000
_MEANINGS = {
    "links": "its rows are transmitter, receiver, gain",
    "flat": "each row is a whole matrix",
    "flat --sample-axis last": "each column is a whole matrix",
    "blocks": "it is matrices below each other",
}
_PARALLEL = (
    "if these are parallel channels with no interference, they are a diagonal matrix: "
    "save np.diag(g), or diag(g) in MATLAB"
)
_STATIONS = "if it is between stations and users, give --pairs with each transmitter's receiver"
_LINKS = (
    "if its rows are links, head three of its columns tx, rx and gain; "
    "a trace also needs a column headed time"
)
_COMBINE = "a link has one antenna at each end and one gain, so combine antennas and paths first"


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
    if len(shape) == 2 and min(shape) > 1 and (options.layout in _MEANINGS or options.pairs):
        return True
    if options.columns is not None:
        return len(shape) == 2 and shape[1] > 1
    return any(layout.users > 1 for layout in _square_layouts(variable.shape))


def find_layout(variable: Variable, options: ReadOptions, remarks: Remarks) -> Layout:
    """The one layout that a variable's shape and the options leave."""
    shape = _squeezed(variable.shape)
    layouts = _square_layouts(variable.shape)
    if variable.arranged and layouts and not layouts[0].samples_last:
        if options.sample_axis == "last" and len(layouts) == 2 and layouts[0].users > 1:
            raise InputError(f"{variable} is a list of matrices; leave out --sample-axis last")
        layout = layouts[0]
    elif len(shape) == 2:
        layout = _table_layout(variable, shape, options, remarks)
    else:
        layout = _array_layout(variable, shape, layouts, options)
    if options.sample_axis is not None and layout.kind not in ("stack", "flat", "blocks"):
        remarks.unused("sample_axis", f"{variable} has no samples")
    elif options.sample_axis == "last" and not layout.samples_last and layout.users > 1:
        remarks.unused("sample_axis", f"{variable} fits only with its samples first")
    if options.layout not in (None, layout.kind) and not (variable.arranged and len(shape) == 2):
        remarks.unused("layout", f"{variable} is not a table")
    return layout


def _array_layout(
    variable: Variable, shape: tuple[int, ...], layouts: list[Layout], options: ReadOptions
) -> Layout:
    combine = f"; {_COMBINE}" * (len(variable.shape) > 4)
    if len(shape) == 1:
        raise InputError(f"{variable} is neither a square matrix nor a stack of them; {_PARALLEL}")
    if options.sample_axis and shape == shape[:1] * 4 and 1 in variable.shape[1:4]:
        layouts = []  # N×N×N×1×N is K×L×K×L only by chance.
    if not layouts and len(shape) != 3:
        ends = {"first": shape[-2:], "last": shape[:2]}
        sides = {end: rows for end, (rows, columns) in ends.items() if rows == columns}
        if options.sample_axis in sides:
            return Layout("stack", sides[options.sample_axis], options.sample_axis == "last")
        advice = "".join(
            f"; if all but its {'first' if end == 'last' else 'last'} two axes are samples, "
            f"give --sample-axis {end}"
            for end in sides
        )
        raise InputError(
            f"{variable} is neither a square matrix nor a stack of them, nor K×L×K×L"
            + (advice + combine)
        )
    if not layouts:
        advice = "; give each user's station a column of its own, as G[..., stations] does"
        raise InputError(
            f"{variable} is not a stack of square matrices{advice if options.pairs else combine}"
        )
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
            f"give --sample-axis first (as in NumPy) or --sample-axis last (as in MATLAB){combine}"
        )
    return layouts[0]


def check_table(
    variable: Variable, contents: Contents, layout: Layout, options: ReadOptions, remarks: Remarks
) -> None:
    """Warns where a table's shape fits, but some of its columns may be no gains."""
    table, headings = contents.values.real, contents.headings[contents.label_columns :]
    if table.ndim != 2 or layout.samples_last or variable.arranged:
        return
    rows, columns = table.shape
    if options.pairs and layout.kind == "matrix":
        is_list = rows > columns and not contents.row_labels and _has_node_numbers(table)
        if is_list and set(map(to_number, options.nodes)) <= set(np.unique(table[:, :8])):
            if contents.column_labels and options.nodes.isdisjoint(headings):
                raise InputError(f"the headings do not show the nodes of --pairs; {_LINKS}")
            remarks.warnings.append(f"{variable} is taken as a matrix between nodes; {_LINKS}")
        return
    doubt = ""
    if layout.kind == "flat" and (odd := odd_headings(headings, options.transpose)):
        doubt = f"{odd}, yet are read as one"
    elif layout.kind != "flat" and names_quantities(headings):
        doubt = "the headings are no users' names, yet each column is taken as a transmitter"
    elif (layout.kind == "flat" or _side(columns - 1) > 1) and _is_index(table[:, 0]):
        doubt = "the first column seems to number the rows, yet is read as gains"
    if doubt:
        remarks.warnings.append(f"{doubt}; {columns_advice(contents)}")


def check_axes(
    variable: Variable,
    contents: Contents,
    layout: Layout,
    options: ReadOptions,
    has_states: bool,
    remarks: Remarks,
) -> None:
    """Warns where the shape fits, but an axis may hold something else."""
    # Ray tracers write amplitudes [receiver][antenna][transmitter][antenna][path][time].
    shape, is_amplitude = variable.shape, contents.values.dtype.kind == "c" or options.amplitude
    if variable.arranged or len(shape) < (4 if is_amplitude else 6):
        return
    if layout.cells and min(layout.cells) > 1:
        users, cells = layout.cells
        remarks.warnings.append(
            f"{variable} is taken as {cells} cells of {users} users, but its axes of {cells} may "
            f"be antennas; {_COMBINE}"
        )
        return
    long = [axis for axis, size in enumerate(shape) if size > 1]
    axes = long if layout.users == 1 else long[2:] if layout.samples_last else long[:-2]
    ends = [axis + 1 for axis in long if axis not in axes]
    # A seventh axis is a batch, and comes first. MATLAB drops the last two of 1×A×1×A×1×1.
    is_usual = ends in ([], [1, 3]) or (len(shape), ends) == (7, [2, 4])
    if is_amplitude and not is_usual and (len(shape) > 5 or (len(shape), ends) == (4, [2, 4])):
        remarks.warnings.append(
            f"in {variable}, axes {ends[0]} and {ends[1]} are taken as the links' two ends, but "
            f"may be antennas or paths; {_COMBINE}"
        )
    elif layout.kind == "stack" and len(axes) > (options.sample_axis is not None):
        places = " and ".join(f"axis {axis + 1} (of length {shape[axis]})" for axis in axes)
        end = "last" if layout.samples_last else "first"
        noun = "state" if has_states else "sample"
        remarks.warnings.append(
            f"in {variable}, {places} {'is' if len(axes) == 1 else 'are'} taken as {noun}s, but "
            f"may be antennas or paths; {_COMBINE}"
            + f". For tones or times, give --sample-axis {end}"
            * (options.sample_axis is None)
        )


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Two or three axes, where padding with axes of length one or dropping them allows it."""
    sizes = list(shape) if math.prod(shape) > 1 or len(shape) == 3 else [1, 1]
    while len(sizes) > 3 and 1 in sizes:
        sizes.remove(1)
    return tuple(sizes)


def _square_layouts(stored: tuple[int, ...]) -> list[Layout]:
    """Every way to see an array as N×N or K×L×K×L, alone or with samples at one end."""
    # MATLAB drops the last axis of K×1×K×1.
    for shape in (_squeezed(stored), stored, (*stored, 1), tuple(n for n in stored if n != 1)):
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


def _table_layout(
    variable: Variable, shape: tuple[int, ...], options: ReadOptions, remarks: Remarks
) -> Layout:
    rows, columns = shape
    if options.layout is None and columns == 3:
        return Layout("maybe links")
    kind = options.layout or "matrix"
    if options.sample_axis == "last" and kind in ("flat", "blocks"):
        if users := _table_users(columns, rows)[kind]:
            return Layout(kind, users, samples_last=True)
    elif kind == "flat" and not options.sample_axis and 1 < rows < columns and _side(rows):
        remarks.warnings.append(
            f"each row of {variable} is taken as a matrix; if each column is one, "
            "give --sample-axis last"
        )
    if kind == "matrix" and options.pairs:
        return Layout(kind, rows)
    if users := _table_users(rows, columns)[kind]:
        return Layout(kind, users)
    raise not_square(variable, options.layout)


def _side(entries: int) -> int:
    """The side of a square matrix with so many entries, or 0."""
    side = math.isqrt(entries)
    return side if side**2 == entries else 0


def _table_users(rows: int, columns: int) -> dict[str, int]:
    """The users that a table has under each layout, or 0 where it does not fit."""
    return {
        "matrix": columns * (rows == columns),
        "links": int(columns == 3),
        "flat": _side(columns),
        "flat --sample-axis last": _side(rows) * (rows > 1),
        "blocks": columns * (rows % columns == 0),
    }


def not_square(variable: Variable, stated: str | None) -> InputError:
    """The error for a table that does not fit the stated layout, with those that it could have."""
    rows, columns = _squeezed(variable.shape)
    users = _table_users(rows, columns)
    advice = [f"if {text}, give --layout {name}" for name, text in _MEANINGS.items() if users[name]]
    if min(rows, columns) == 1:
        advice = [_PARALLEL, *advice * (rows == 1 and columns != 3)]
    if columns > 1 and variable.size <= _INSPECTED_ENTRIES:
        advice = _table_advice(variable.load(), rows, columns, advice)
    if stated not in (None, "matrix"):
        return InputError("; ".join([f"{variable} does not fit --layout {stated}", *advice]))
    fault = (
        f"gains is {shape_text(variable.shape)}; it must be square, with a row for each receiver "
        "and a column for each transmitter"
    )
    return InputError("; ".join([fault, *advice]))


def _table_advice(contents: Contents, rows: int, columns: int, by_shape: list[str]) -> list[str]:
    """The advice that a table's headings and numbers leave of that which its shape allows."""
    table, users = contents.values.reshape(rows, columns).real, _table_users(rows, columns)
    headings, labels = contents.headings[contents.label_columns :], contents.row_labels or []
    if columns > 3 and _has_node_numbers(table):
        return [_LINKS]
    if columns > 3 and (odd := odd_headings(headings)):
        is_named = users["blocks"] and "".join(headings).isalpha()
        return [odd, columns_advice(contents), *by_shape[-1:] * bool(is_named)]
    if rows == 1:
        return by_shape
    is_labelled = headings and len(set(labels)) == rows and not is_numbering(labels)
    if is_labelled and not any(map(names_quantities, (headings, labels))):
        return [_STATIONS]
    if columns == 2 and _counts_rows(table[:, 0]):
        return [_PARALLEL]
    if _side(columns - 1) and _counts_rows(table[:, 0]):
        first = contents.label_columns + 2
        last = first + columns - 2
        return [f"if each row is its number and then a whole matrix, give --columns {first}-{last}"]
    if columns > 3 and _is_index(table[:, 0]):
        return [columns_advice(contents)]
    if columns > 3 and not users["flat"]:
        by_shape.append(columns_advice(contents))
    return by_shape + [_STATIONS] * (rows > columns and not headings)


def _is_index(column: Array) -> bool:
    """Whether it rises in whole, even steps, for longer than gains would by chance."""
    steps = np.diff(column)
    is_even = len(steps) > 2 and steps[0] > 0 and (steps == steps[0]).all()
    return bool(is_even and (column % 1 == 0).all())


def _counts_rows(column: Array) -> bool:
    """Whether it could be the number of a tone, or a time: rising, and whole or in even steps."""
    steps = np.diff(column)
    is_even = len(steps) > 1 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
    return bool((steps > 0).all() and (is_even or (column % 1 == 0).all()))


def _has_node_numbers(table: Array) -> bool:
    """Whether two neighbouring columns look like the two ends of links, whose numbers recur."""
    table = table[:, np.flatnonzero((table[:, :8] != table[0, :8]).any(axis=0))[:4]]
    is_end = ((table >= 0) & (table % 1 == 0)).all(axis=0)
    is_end &= np.array([len(np.unique(column)) < len(column) for column in table.T], bool)
    return bool((is_end[1:] & is_end[:-1]).any())
