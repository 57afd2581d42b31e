"""The variables inside MATLAB's cell arrays and structs, whichever format they were saved in."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ctmbench.errors import InputError
from ctmbench.files.variables import Contents, Variable

# The first cells show what an array holds. More would make a large, unwanted one slow to pass over.
_PROBED_CELLS = 100


def within(name: str, members: Iterable[Variable]) -> list[Variable]:
    """The members of a container, whose names are like ".field" or empty, under its name."""
    return [replace(member, name=name + member.name) for member in members]


def cell_members(shape: tuple[int, ...], cell: Callable[[int], list[Variable]]) -> list[Variable]:
    """The members of a cell array or a struct array. Those that every cell has are stacked.

    `cell` gives the members of one cell, counted down the columns.
    """
    count = math.prod(shape)
    cells = [cell(index) for index in range(min(count, _PROBED_CELLS))]
    if count < 2:
        return cells[0] if cells else []
    if all(_outline(each) == _outline(cells[0]) for each in cells):
        return [
            _stacked(first, shape, partial(_member, cell, place, first))
            for place, first in enumerate(cells[0])
        ]
    members = [m for index, each in enumerate(cells) for m in within(f"{{{index + 1}}}", each)]
    if all(member.size <= 1 for member in members):
        advice = "save its numbers alone, as cell2mat gives them"
        return [Variable.unread("a cell array of text and numbers", advice)]
    return members


def object_member(kind: str) -> Variable:
    """A table, a string, a date or another object, which is only listed."""
    return Variable.unread(f"a MATLAB {kind}", "save a plain array, as table2array or double gives")


def range_members(base: float, limit: float, step: float) -> list[Variable]:
    """The row that Octave saves as its ends and its step, such as 1:4."""
    # Without a step, Octave keeps the length in the limit's place. 0:0.1:0.3 must reach its end.
    steps = (limit - base) / step * (1 + 1e-15) if step else limit - 1
    if not 0 <= steps < math.inf:
        return []
    count = int(steps) + 1

    def load() -> Contents:
        row = base + step * np.arange(count)[None]
        return Contents(row.clip(min(base, limit), max(base, limit)) if step else row)

    return [Variable("", (1, count), load, 16)]


def _outline(members: list[Variable]) -> list[tuple[str, tuple[int, ...]]]:
    return [(member.name, member.shape) for member in members]


def _member(
    cell: Callable[[int], list[Variable]], place: int, first: Variable, index: int
) -> Contents:
    members = cell(index)[place : place + 1]
    if _outline(members) != _outline([first]):
        raise InputError(f"cell {index + 1} differs in size from the first; a stack needs one size")
    return members[0].load()


def _stacked(
    first: Variable, cells: tuple[int, ...], member: Callable[[int], Contents]
) -> Variable:
    if first.about:
        return first
    shape = cells if first.size == 1 else (math.prod(cells), *first.shape)

    def load() -> Contents:
        parts = [member(index) for index in range(math.prod(cells))]
        values = np.array([part.values for part in parts]).reshape(shape, order="F")
        if all(part.absent is None for part in parts):
            return Contents(values)
        none = np.zeros(first.shape, dtype=bool)
        absent = np.array([none if part.absent is None else part.absent for part in parts])
        return Contents(values, absent.reshape(shape, order="F"))

    return Variable(first.name, shape, load, 2 * first.entry_bytes, arranged=first.size > 1)
