"""From a file's numbers to linear power gains, `[receiver][transmitter]`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError
from ctmbench.files.capacity import check_memory, check_size, working_bytes
from ctmbench.files.labels import user_names
from ctmbench.files.readers import open_variables
from ctmbench.files.readers.links import numeric_links
from ctmbench.files.reading import ReadOptions, Remarks
from ctmbench.files.variables import Contents, Variable, choose, shape_text
from ctmbench.model.problem import KEYS
from ctmbench.model.values import Array, brief, subscript

_PROBED_ENTRIES = 1_000_000
_PROBED_SAMPLES = 200


@dataclass(frozen=True, eq=False)
class Gains:
    """Matrices as the file stores them. Each is converted when it is asked for."""

    stored: NDArray[Any]
    """`[sample][receiver][transmitter]`, with one sample if the file has one matrix."""
    absent: NDArray[np.bool_] | None
    is_stack: bool
    samples_last: bool
    names: list[str] | None
    options: ReadOptions

    def __len__(self) -> int:
        return len(self.stored)

    def __getitem__(self, index: int | slice) -> Array:
        values = self.stored[index]
        with np.errstate(all="ignore"):
            if values.dtype.kind == "c":
                values = values.real.astype(float) ** 2 + values.imag.astype(float) ** 2
            else:
                values = np.asarray(values, dtype=np.float64)
                values = values**2 if self.options.amplitude else values
            if self.options.db:
                values = 10 ** (values / (-10 if self.options.loss else 10))
            elif self.options.loss:
                values = 1 / values
        return values if self.absent is None else np.where(self.absent[index], 0.0, values)

    def probe(self) -> slice:
        """Enough samples, evenly spread, to show what the numbers are like."""
        count = max(1, min(_PROBED_SAMPLES, _PROBED_ENTRIES // self.stored[0].size))
        return slice(None, None, math.ceil(len(self) / count))


def read_gains(
    path: Path, format: str, options: ReadOptions, has_states: bool, remarks: Remarks
) -> Gains:
    """The gains in a matrix file."""
    with open_variables(path, format, options) as variables:
        variable = choose(
            variables, options.variable, lambda v: _fits(v, options), "gains", "--variable"
        )
        if variable.name:
            remarks.notes.append(f"variable {variable}")
        _note_unread_keys(variables, variable, remarks)
        return arrange(variable, options, has_states, remarks)


def arrange(variable: Variable, options: ReadOptions, has_states: bool, remarks: Remarks) -> Gains:
    """Loads a variable, unless its header shows that it is no stack of matrices or too large."""
    if variable.size == 0 or min(variable.shape, default=1) < 0:
        raise InputError(f"{variable} is empty")
    shape = _squeezed(variable.shape)
    layout = _layout(variable, shape, options)
    samples, users = _extent(shape, layout)
    check_size(users, samples)
    needed = working_bytes(samples if has_states else 1, users, users)
    check_memory(variable.size * variable.entry_bytes + needed, f"solving {variable}")

    contents = variable.load()
    if layout == "maybe links":
        contents, layout = _links_or_matrix(variable, contents), "first"
    elif layout == "links":
        contents, layout = _links(contents), "first"
    remarks.extend(contents.remarks)
    is_stack = len(shape) == 3 or layout in ("flat", "blocks")
    if layout == "first" and not is_stack:
        shape, users = contents.values.shape, math.isqrt(contents.values.size)
    names, order = (None, None) if layout != "first" else user_names(contents, options, remarks)

    def arranged(array: NDArray[Any]) -> NDArray[Any]:
        array = array.reshape(shape)
        array = np.moveaxis(array, -1, 0) if layout == "last" else array.reshape(-1, users, users)
        array = array if order is None else array[..., order]
        return array.swapaxes(1, 2) if options.transpose else array

    absent = None if contents.absent is None else arranged(contents.absent)
    gains = Gains(arranged(contents.values), absent, is_stack, layout == "last", names, options)
    _check_scale(gains, contents.heading)
    remarks.notes.append(_description(gains, "[state]" if has_states else "[sample]"))
    return gains


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Two or three axes, where padding with axes of length one or dropping them allows it."""
    sizes = list(shape) if math.prod(shape) > 1 or len(shape) == 3 else [1, 1]
    while len(sizes) > 3 and 1 in sizes:
        sizes.remove(1)
    return tuple(sizes)


def _fits(variable: Variable, options: ReadOptions) -> bool:
    """Whether a variable among others could hold gains. A single number is taken as a setting."""
    shape = _squeezed(variable.shape)
    if len(shape) == 3:
        return shape[1] > 1 and shape[1] in (shape[0], shape[2])
    if len(shape) != 2 or min(shape) < 2:
        return False
    return shape[0] == shape[1] or options.layout in ("links", "flat", "blocks")


def _layout(variable: Variable, shape: tuple[int, ...], options: ReadOptions) -> str:
    """The sample axis ("first" for one matrix too), or what a table's rows are."""
    if len(shape) == 3:
        return "first" if variable.arranged and shape[1] == shape[2] else _axis(variable, options)
    if len(shape) != 2:
        raise InputError(f"{variable} is neither a square matrix nor a stack of them")
    rows, columns = shape
    if variable.arranged:
        return "first"
    possible = {
        "matrix": rows == columns,
        "links": columns == 3,
        "flat": math.isqrt(columns) ** 2 == columns,
        "blocks": rows % columns == 0,
    }
    if options.layout is None and columns == 3:
        return "maybe links"
    if possible[options.layout or "matrix"]:
        return "first" if options.layout in (None, "matrix") else options.layout
    if options.layout not in (None, "matrix"):
        raise InputError(f"{variable} does not fit --layout {options.layout}")
    raise _not_square(variable, [name for name in possible if possible[name] and columns > 1])


def _axis(variable: Variable, options: ReadOptions) -> str:
    first, middle, last = _squeezed(variable.shape)
    axes = [axis for axis, size in (("first", last), ("last", first)) if size == middle]
    if options.sample_axis in axes:
        return options.sample_axis
    if not axes or options.sample_axis is not None:
        along = f" along its {options.sample_axis} axis" if axes else ""
        raise InputError(f"{variable} is not a stack of square matrices{along}")
    if len(axes) == 2 and middle > 1:
        raise InputError(
            f"{variable} is a cube, so its samples could lie along either end; "
            "give --sample-axis first (as in NumPy) or --sample-axis last (as in MATLAB)"
        )
    return axes[0]


def _not_square(variable: Variable, layouts: list[str]) -> InputError:
    meanings = {
        "links": "its rows are transmitter, receiver, gain",
        "flat": "each row is a whole matrix",
        "blocks": "it is matrices below each other",
    }
    advice = [f"; if {meanings[name]}, give --layout {name}" for name in layouts]
    return InputError(
        f"gains is {shape_text(variable.shape)}; it must be square, with a row for each receiver "
        f"and a column for each transmitter{''.join(advice) or ' (--layout names other forms)'}"
    )


def _extent(shape: tuple[int, ...], layout: str) -> tuple[int, int]:
    """The numbers of samples and of users. A list of links shows them only once it is read."""
    if layout.endswith("links"):
        return 1, 1
    users = math.isqrt(shape[1]) if layout == "flat" else shape[1]
    return math.prod(shape) // users**2, users


def _links(contents: Contents) -> Contents:
    links = numeric_links(contents.values.reshape(-1, 3))
    links.heading = contents.column_labels[-1] if contents.column_labels else ""
    links.remarks.extend(contents.remarks)
    return links


def _links_or_matrix(variable: Variable, contents: Contents) -> Contents:
    """Three columns are a list of links if they are a faultless one and cannot be a matrix."""
    rows = variable.size // 3
    try:
        links = None if contents.row_labels or contents.absent is not None else _links(contents)
    except InputError:
        links = None
    if links is None and rows != 3:
        raise _not_square(variable, ["links", "blocks"] if rows % 3 == 0 else ["links"])
    if links is not None and rows == 3:
        raise InputError(
            f"{variable} could be a matrix or a list of three links; "
            "give --layout matrix or --layout links"
        )
    return links or contents


def _check_scale(gains: Gains, heading: str) -> None:
    """Stops at numbers that cannot be what the options say they are."""
    options, probe = gains.options, gains.stored[gains.probe()]
    if probe.dtype.kind == "c":
        if options.db:
            raise InputError("the values are complex amplitudes, not dB; leave out --db")
        return
    words = "".join(c if c.isalpha() else " " for c in heading.lower()).split()
    if "db" in words and not options.db:
        raise InputError(f"the heading {brief(heading)} says that the values are in dB; give --db")
    if options.db or options.amplitude:
        return
    negative = probe < 0
    # A few negative samples in a stack are bad samples, and do not stop the others.
    if negative.any(axis=(1, 2)).mean() > 0.5:
        index = np.unravel_index(negative.argmax(), probe.shape)
        sample = (index[0] * gains.probe().step,) * gains.is_stack
        raise InputError(
            f"gains{subscript((*sample, *index[1:]))} is {probe[index]:g}, but a power gain cannot "
            "be negative; give --db for values in dB, or --amplitude for amplitudes"
        )


def _description(gains: Gains, stack_axis: str) -> str:
    options = gains.options
    axes = "[transmitter][receiver]" if options.transpose else "[receiver][transmitter]"
    if gains.is_stack:
        axes = axes + stack_axis if gains.samples_last else stack_axis + axes
    noun = "path losses" if options.loss else "gains"
    if gains.stored.dtype.kind == "c" or options.amplitude:
        return f"{'real' if options.amplitude else 'complex'} amplitudes, squared, {axes}"
    return f"{noun} in dB, {axes}" if options.db else f"linear power {noun}, {axes}"


def _note_unread_keys(variables: Sequence[Variable], read: Variable, remarks: Remarks) -> None:
    for variable in variables:
        key = variable.name.lower()
        if variable is not read and key in KEYS and key not in ("gains", "format", "name"):
            remarks.unread_keys.append(key)
