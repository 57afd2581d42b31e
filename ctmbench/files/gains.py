"""From a file's numbers to linear power gains, `[receiver][transmitter]`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError
from ctmbench.files.capacity import check_memory, check_size, working_bytes
from ctmbench.files.labels import check_orientation, user_names
from ctmbench.files.layouts import Layout, check_axes, check_table, find_layout, not_square
from ctmbench.files.pairs import find_pairs
from ctmbench.files.readers.cells import to_number
from ctmbench.files.readers.links import head_links, numeric_links
from ctmbench.files.reading import ReadOptions, Remarks
from ctmbench.files.user_axes import UserAxes, flattened
from ctmbench.files.variables import Contents, Variable
from ctmbench.model.notation import entry
from ctmbench.model.values import Array, brief

_PROBED_ENTRIES = 1_000_000
_PROBED_SAMPLES = 200


@dataclass(frozen=True, eq=False)
class Gains:
    """Matrices as the file stores them. Each is converted when it is asked for."""

    stored: NDArray[Any]
    """`[sample][receiver][transmitter]`, with one sample if the file has one matrix."""
    absent: NDArray[np.bool_] | None
    is_stack: bool
    axes: UserAxes
    names: list[str] | None
    options: ReadOptions
    signal: Array | None = None
    """`[sample][user]`: linear gains that take the place of the diagonal."""
    keys: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """The per-user keys that the file gives: `[sample][user]`, where an axis may be of one."""
    coefficients: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """The same for budgets, by a label such as "power_budgets[0].coefficients"."""
    transmitters: list[str] | None = None
    """The label of each user's transmitter. Several users may have the same."""

    def __len__(self) -> int:
        return len(self.stored)

    def __getitem__(self, index: int | slice) -> Array:
        values = self._linear(self.stored[index])
        if self.absent is not None:
            values = np.where(self.absent[index], 0.0, values)
        if self.signal is not None:
            values = np.array(values, order="C")
            np.einsum("...ii->...i", values)[...] = self.signal[index]
        return values

    def with_signal(self, signal: NDArray[Any], keys: Mapping[str, NDArray[Any]]) -> "Gains":
        """These matrices as interference, so that their diagonal is the self-interference.

        Any self-interference among the keys is added to it.
        """
        own = self._linear(self.stored.diagonal(0, 1, 2))
        if self.absent is not None:
            own = np.where(self.absent.diagonal(0, 1, 2), 0.0, own)
        if (more := keys.get("self_interference")) is not None:
            own = np.where(more < 0, more, own + more)  # A bad value must still show.
        wanted = self._linear(signal)
        if (marked := _absent(signal, None, self.options)) is not None:
            wanted = np.where(marked, 0.0, wanted)
        wanted = np.broadcast_to(wanted, own.shape)
        return replace(self, signal=wanted, keys={**keys, "self_interference": own})

    def _linear(self, values: NDArray[Any]) -> Array:
        with np.errstate(all="ignore"):
            if values.dtype.kind == "c":
                values = values.real.astype(float) ** 2 + values.imag.astype(float) ** 2
            else:
                values = np.asarray(values, dtype=np.float64)
                values = values**2 if self.options.amplitude else values
            if self.options.db:
                return 10 ** (values / (-10 if self.options.loss else 10))
            return 1 / values if self.options.loss else values

    def probe(self) -> slice:
        """Enough samples, evenly spread, to show what the numbers are like."""
        count = max(1, min(_PROBED_SAMPLES, _PROBED_ENTRIES // self.stored[0].size))
        return slice(None, None, math.ceil(len(self) / count))


def arrange(variable: Variable, options: ReadOptions, has_states: bool, remarks: Remarks) -> Gains:
    """Loads a variable, unless its header shows that it is no stack of matrices or too large."""
    if variable.size == 0 or min(variable.shape, default=1) < 0:
        raise InputError(f"{variable} is empty")
    layout = find_layout(variable, options, remarks)
    is_stack = layout.kind in ("stack", "flat", "blocks")
    samples = variable.size // layout.users**2 if is_stack else 1
    users = options.pairs.count(",") + 1 if options.pairs else layout.users
    check_size(users, samples)
    needed = working_bytes(samples if has_states else 1, users, users)
    check_memory(variable.size * variable.entry_bytes + needed, f"solving {variable}")

    contents = variable.load()
    if layout.kind.endswith("links"):
        is_stated = layout.kind == "links"
        contents = (
            _links(contents, options) if is_stated else _maybe_links(variable, contents, options)
        )
        layout = Layout("matrix", len(contents.values))
    remarks.extend(contents.remarks)
    check_table(variable, contents, layout, options, remarks)
    check_axes(variable, contents, layout, options, has_states, remarks)
    if layout.kind in ("flat", "blocks"):
        heading = " ".join(contents.headings[: contents.label_columns + 1]) or contents.heading
        contents = replace(contents, row_labels=None, column_labels=None, heading=heading)
    check_orientation(contents, options, remarks)
    stacked = _stacked(contents.values, layout)
    names, transmitters, rows, columns = _users(contents, stacked, options, remarks)

    def arranged(array: NDArray[Any]) -> NDArray[Any]:
        array = _stacked(array, layout)
        if rows is not None:
            array = array[:, rows]
        array = array if columns is None else array[..., columns]
        return array.swapaxes(1, 2) if options.transpose else array

    stored = arranged(contents.values)
    absent = _absent(
        stored, None if contents.absent is None else arranged(contents.absent), options
    )
    if options.missing is not None and absent is None:
        remarks.unused("missing", f"no entry is {options.missing}")
    cells = None if options.pairs else layout.cells
    axes = UserAxes(stored.shape[-1], samples, layout.samples_last, cells)
    gains = Gains(stored, absent, is_stack, axes, names, options, transmitters=transmitters)
    _check_scale(gains, contents.heading)
    _check_diagonal(gains)
    remarks.notes.append(_description(gains, "[state]" if has_states else "[sample]"))
    return gains


def _users(
    contents: Contents, stacked: NDArray[Any], options: ReadOptions, remarks: Remarks
) -> tuple[list[str] | None, list[str] | None, list[int] | None, list[int] | None]:
    """The users' names and transmitters; and the rows and the columns to take, unless all."""
    if options.pairs is None:
        names, order = user_names(contents, options, remarks)
        senders = contents.row_labels if options.transpose else contents.column_labels
        return names, None if order else senders, None, order
    given = (contents.row_labels, contents.column_labels)
    shared = (given[0] or given[1]) if stacked.shape[1] == stacked.shape[2] else None
    rows, columns = (
        labels or shared or list(map(str, range(size)))
        for labels, size in zip(given, stacked.shape[1:], strict=True)
    )
    senders, hearers = (rows, columns) if options.transpose else (columns, rows)
    names, transmitters, receivers = find_pairs(options.pairs, senders, hearers)
    places = (transmitters, receivers) if options.transpose else (receivers, transmitters)
    return names, [senders[k] for k in transmitters], *places


def _absent(
    values: NDArray[Any], left_out: NDArray[np.bool_] | None, options: ReadOptions
) -> NDArray[np.bool_] | None:
    """The entries that the file leaves out or that `--missing` marks, if there are any."""
    marker = None if options.missing is None else to_number(options.missing)
    if marker is None:
        return left_out
    marked = np.isnan(values) if marker != marker else values == marker
    marked = marked if left_out is None else marked | left_out
    return marked if marked.any() else None


def _stacked(array: NDArray[Any], layout: Layout) -> NDArray[Any]:
    users = layout.users
    if layout.cells:
        return flattened(array, layout.cells, layout.samples_last)
    if layout.kind == "matrix" and array.ndim == 2:
        return array[None]  # With --pairs it need not be square.
    if not layout.samples_last:
        return array.reshape(-1, users, users)
    if layout.kind == "blocks":
        return array.reshape(users, -1, users).swapaxes(0, 1)
    # Several axes of samples are taken in the order of MATLAB's H(:,:,:).
    array = array.reshape(users, users, -1, order="F" if layout.kind == "stack" else "C")
    return np.moveaxis(array, -1, 0)


def _links(contents: Contents, options: ReadOptions) -> Contents:
    links = numeric_links(contents.values.reshape(-1, 3), options)
    head_links(links, contents.column_labels or [], options)
    links.remarks.extend(contents.remarks)
    return links


def _maybe_links(variable: Variable, contents: Contents, options: ReadOptions) -> Contents:
    """Three columns are a list of links if they are a faultless one and cannot be a matrix."""
    rows, links = variable.size // 3, None
    try:
        if not contents.row_labels and contents.absent is None:
            links = _links(contents, options)
    except InputError:
        ends = contents.values.reshape(-1, 3)[:, :2].real
        if rows > 1 and (ends % 1 == 0).all() and (ends >= 0).all() and rows % 3:
            raise
    if links is None and rows != 3 and options.pairs is None:
        raise not_square(variable, None)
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
    is_linear = not (options.db or options.amplitude)
    negative = (probe < 0) & is_linear
    if gains.absent is not None:
        negative &= ~gains.absent[gains.probe()]
    # A few negative samples in a stack are bad samples, and do not stop the others.
    if negative.any(axis=(1, 2)).mean() > 0.5:
        index = np.unravel_index(negative.argmax(), probe.shape)
        sample = (index[0] * gains.probe().step,) * gains.is_stack
        advice = "give --db for values in dB, or --amplitude for amplitudes"
        if len(np.unique(probe[negative])) == 1 and probe[index] % 1 == 0 and probe.size > 1:
            advice = f"give --missing {probe[index]:g} if it marks no link, or --db for dB"
        raise InputError(
            f"{entry('gains', *sample, *index[1:])} is {probe[index]:g}, but a power gain cannot "
            f"be negative; {advice}"
        )


def _check_diagonal(gains: Gains) -> None:
    """Between nodes, the diagonal is empty. Beside a signal, it may be."""
    probe = gains[gains.probe()]
    usable = (probe > 0) & (probe < math.inf)
    if usable.diagonal(0, 1, 2).any() or gains.options.signal:
        return
    if gains.options.pairs:
        raise InputError("no pair has a gain from its transmitter to its receiver; check --pairs")
    if usable.any():
        raise InputError(
            "the diagonal holds no gains; if the matrix is between nodes, give --pairs with each "
            "transmitter's receiver, and if another variable has the wanted gains, give --signal"
        )


def _description(gains: Gains, stack_axis: str) -> str:
    options = gains.options
    axes = "[transmitter][receiver]" if options.transpose else "[receiver][transmitter]"
    if gains.is_stack:
        axes = axes + stack_axis if gains.axes.samples_last else stack_axis + axes
    if cells := gains.axes.cells:
        axes += f"; user k of cell l is k + {cells[0]} l"
    noun = "path losses" if options.loss else "gains"
    if gains.stored.dtype.kind == "c" or options.amplitude:
        return f"{'real' if options.amplitude else 'complex'} amplitudes, squared, {axes}"
    return f"{noun} in dB, {axes}" if options.db else f"linear power {noun}, {axes}"
