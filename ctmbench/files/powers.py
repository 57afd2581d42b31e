"""Powers from a file, matched to the problems that they answer."""

import math
import re
from array import array
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from ctmbench.errors import InputError, suggest
from ctmbench.files.capacity import check_memory
from ctmbench.files.documents import read_document, read_lines
from ctmbench.files.formats import DOCUMENTS, format_of, reading
from ctmbench.files.problem_file import ProblemFile
from ctmbench.files.readers import open_sheets, open_variables
from ctmbench.files.readers.cells import HEAD_ROWS, Sheet, heads_columns, to_number
from ctmbench.files.readers.records import power_column, read_records
from ctmbench.files.readers.tables import read_table, sheet_variables
from ctmbench.files.reading import ReadOptions, Remarks
from ctmbench.files.variables import Contents, Variable, choose, shape_text
from ctmbench.model.units import parse_quantity
from ctmbench.model.values import Array, brief

UNITS = ("W", "mW", "dBW", "dBm", "fraction")


def read_powers(
    path: Path,
    problems: ProblemFile,
    options: ReadOptions,
    unit: str | None = None,
    flag: str = "--powers",
) -> tuple[Array, Remarks]:
    """Powers `[sample][user]` or `[sample][state][user]`, and remarks on how they were read.

    Their values are not judged here: that is the referee's job. `flag` is for messages.
    """
    remarks = Remarks(files=[path] * path.exists())
    with reading(path), _variables(path, problems, options, remarks) as variables:
        names = {variable.name for variable in variables}
        is_result = {"powers", "lower_bound", "gap"} <= names
        name = options.variable or ("powers" if is_result else None)
        variable = choose(
            variables, name, lambda v: _fits(v, problems), "powers", f"{flag}-variable"
        )
        if not _fits(variable, problems):
            wanted = problems.axes.wanted()
            wanted = wanted if problems.is_stack else wanted.replace("samples", "states")
            raise InputError(f"the powers are {shape_text(variable.shape)}, but {wanted}")
        check_memory(variable.size * (variable.entry_bytes + 16), f"reading {variable}")
        contents = variable.load()
        if contents.values.dtype.kind == "c":
            raise InputError("the powers are complex; save abs(x) ** 2")
        if variable.name:
            remarks.notes.append(f"variable {variable}")
        remarks.extend(contents.remarks)
        if contents.absent is not None and (unit or "").lower().startswith("db"):
            contents.values = np.where(contents.absent, -math.inf, contents.values)
        axes = problems.axes
        if is_result or variable.arranged:
            axes = replace(axes, samples_last=False)
        powers = axes.arranged(contents, problems.first.names, remarks).astype(np.float64)
        if len(powers) < axes.samples:
            remarks.notes.append("one row of powers serves every sample or state")
        powers = _in_problem_units(powers, unit, contents.heading, problems, flag, remarks)
        return np.broadcast_to(powers, (len(problems), *problems.first.shape)), remarks


@contextmanager
def _variables(
    path: Path, problems: ProblemFile, options: ReadOptions, remarks: Remarks
) -> Iterator[list[Variable]]:
    listed = [to_number(entry) for entry in str(path).strip("[]").split(",")]
    if not path.exists() and None not in listed:
        values = np.array(listed * (problems.first.users if len(listed) == 1 else 1))
        yield [Variable.holding("", Contents(values))]
    elif (format := format_of(path, options.encoding)) in DOCUMENTS:
        lines = read_lines(path, options.encoding, remarks) if format == "json" else None
        if lines is None:
            contents = _from_document(
                read_document(path, format, options.encoding, remarks), problems
            )
        else:
            contents = _from_results(lines, problems)
        yield [Variable.holding("", contents, arranged=True)]
    elif format in ("text", "xlsx"):
        with open_sheets(path, format, options) as sheets:
            yield sheet_variables(sheets, lambda sheet: _from_sheet(sheet, problems, options))
    else:
        with open_variables(path, format, options) as variables:
            yield variables


def _from_sheet(sheet: Sheet, problems: ProblemFile, options: ReadOptions) -> Variable:
    top = list(islice(sheet.rows, HEAD_ROWS))
    for index, (_, cells) in enumerate(top):
        column = power_column(cells)
        if column is not None and heads_columns(cells, top[index + 1 :], column):
            below = chain(top[index + 1 :], sheet.rows)
            contents = read_records(cells, column, below, options.empty_as_zero)
            contents.remarks = sheet.remarks
            return Variable.holding(sheet.name, contents, arranged=True)
    whole = replace(sheet, rows=chain(top, sheet.rows))
    variable = read_table(whole, replace(options, layout="flat"))
    contents = variable.load()
    if len(contents.column_labels or ()) == 1:
        contents.heading = " ".join([contents.heading, *(contents.column_labels or ())]).strip()
        if re.search(r"\b(user|link|index|id|sample)s?$", contents.heading, re.I):
            heading = brief(contents.heading)
            contents.remarks.warnings.append(f"the only column, {heading}, is taken as the powers")
    values = contents.values
    if not _fits(variable, problems) and np.array_equal(values[0], np.arange(values.shape[1])):
        # pandas numbers the columns, which in a narrow table only the shape gives away.
        return Variable.holding(sheet.name, replace(contents, values=values[1:], row_labels=None))
    return variable


def _from_document(document: Any, problems: ProblemFile) -> Contents:
    """A list of powers, or one or more results with the key `powers`."""
    records = [document] if isinstance(document, dict) else document
    if isinstance(records, list) and records and all(isinstance(r, dict) for r in records):
        return _from_results(records, problems)
    return Contents(_numbers(document))


def _from_results(records: Iterable[dict[str, Any]], problems: ProblemFile) -> Contents:
    """Keeps only the powers of each, and the names of the first."""
    values, count, names = array("d"), 0, None
    shape: tuple[int, ...] = ()
    for count, record in enumerate(records, 1):
        keys = record if "powers" in record and count > 1 else _in_lower_case(record)
        if "powers" not in keys:
            raise InputError("the file lacks the key 'powers'")
        is_solved = keys["powers"] is not None
        row = _numbers(keys["powers"]) if is_solved else np.full(problems.first.shape, math.nan)
        if count == 1:
            shape, listed = row.shape, keys.get("names")
            names = [str(name) for name in listed] if isinstance(listed, list) else None
        if row.shape != shape:
            raise InputError(f"the powers must be numbers, in lists of one length (result {count})")
        values.frombytes(row.tobytes())
    return Contents(np.frombuffer(values).reshape(count, *shape), column_labels=names)


def _in_lower_case(record: dict[str, Any]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in record.items()}


def _numbers(listed: Any) -> Array:
    if _has_null(listed):
        raise InputError("a power is null; give each user a number")
    try:
        return np.array(listed, dtype=np.float64)
    except (ValueError, TypeError, OverflowError) as error:
        cause = str(error)[:80]
        raise InputError(f"the powers must be numbers, in lists of one length ({cause})") from None


def _has_null(value: Any) -> bool:
    """Whether a list of numbers has a gap. One that is all null is a result without powers."""
    if not isinstance(value, list) or not value:
        return False
    if isinstance(value[0], list):
        return any(map(_has_null, value))
    return 0 < value.count(None) < len(value)


def _fits(variable: Variable, problems: ProblemFile) -> bool:
    return problems.axes.form_of(variable.shape) not in (None, "sample")


def _in_problem_units(
    powers: Array,
    unit: str | None,
    heading: str,
    problems: ProblemFile,
    flag: str,
    remarks: Remarks,
) -> Array:
    if unit is None:
        if stated := re.search(r"(?<![a-z])(mW|dBW|dBm)(?![a-z])", heading, re.I):
            raise InputError(f"the heading is {brief(heading)}; give {flag}-unit {stated[1]}")
        if (powers <= -1).mean() > 0.1:
            remarks.warnings.append(f"many powers are negative; for levels, give {flag}-unit dBm")
        remarks.notes.append("in the unit of the power caps")
        return powers
    name = next((name for name in UNITS if name.lower() == unit.lower()), None)
    if name is None:
        raise InputError(f"{flag}-unit is {brief(unit)}; {suggest(unit, UNITS)}")
    remarks.notes.append("as fractions of the power caps" if name == "fraction" else f"in {name}")
    if name == "fraction":
        return powers * problems.varying.get("max_power", problems.first.max_power)
    if name.startswith("dB"):
        return 10 ** (powers / 10) * parse_quantity(f"0 {name}", "power", flag)
    return powers * parse_quantity(f"1 {name}", "power", flag)
