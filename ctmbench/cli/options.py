"""The options that `solve`, `check` and `compare` share: chiefly a problem's keys."""

import functools
import inspect
import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ctmbench.errors import InputError
from ctmbench.files.reading import ReadOptions, flag
from ctmbench.model.keys import PER_USER, TABLE, TOTAL_POWER
from ctmbench.model.values import POSITIVE, number

if TYPE_CHECKING:
    from ctmbench.files.problem_file import ProblemFile
    from ctmbench.model.problem import Problem

# Each option's placeholder and help. A placeholder that ends in ",..." takes one value for each
# user, and an option without one is a flag.
_PROBLEM_OPTIONS = {
    **{key: (row.placeholder, row.help) for key, row in TABLE.items() if row.help},
    "total_power": ("POWER", TOTAL_POWER),
}
_MATRIX_OPTIONS = {
    "variable": ("NAME", "The variable, dataset, sheet or column that holds the gains."),
    "signal": ("NAME", "The variable with the wanted gains; the matrix is then all interference."),
    "transpose": ("", "The matrix is [transmitter][receiver]."),
    "db": ("", "The values are in dB."),
    "loss": ("", "The values are path losses, not gains. Usually with --db."),
    "amplitude": ("", "The values are real amplitudes, to be squared."),
    "sample_axis": ("first|last", "The axis along which a stack's samples lie."),
    "layout": (
        "KIND",
        "What a table's rows are: matrix (receivers), links (transmitter, receiver, gain), "
        "flat (a sample in each row) or blocks (matrices below each other).",
    ),
    "columns": (
        "2-10",
        "The columns of a table that hold each row's matrix, counted from 1 or by their headers. "
        "A per-user key may name others, as in --noise=@11-13.",
    ),
    "pairs": ("A:B,...", "The transmitter:receiver pairs to take from data between nodes."),
    "missing": ("VALUE", "This value marks a link with no gain."),
    "empty_as_zero": ("", "An empty cell is a link with no gain."),
    "decimal": ("point|comma", "A text file's decimal mark, where it is unclear."),
    "encoding": ("NAME", "A text file's code page, such as cp1251."),
}
_FOR_POWERS = ("decimal", "encoding", "empty_as_zero")
# To give one of these twice is to ask for both, so dropping the first would solve another problem.
_LISTS = ("time_budgets", "power_budgets", "pairs")

ToleranceOption = Annotated[
    float, typer.Option(metavar="GAP", help="The relative gap and violation that count as optimal.")
]


def parse_time_limit(text: str) -> float:
    """Seconds, from text such as "2" or "50ms"."""
    return number(text, "--time-limit", POSITIVE, "time")


@dataclass(frozen=True)
class ProblemOptions:
    """The options that the user gave, by their names as keys."""

    keys: dict[str, Any] = field(default_factory=dict)
    """Keys of the problem, and `total_power`."""
    reading: dict[str, Any] = field(default_factory=dict)
    """How to read a matrix file."""
    has_powers: bool = False
    """Whether a file of powers is read too, which may be what an option is for."""

    def load(self, path: str | Path) -> Sequence["Problem"]:
        """A file's problems. Says on standard error what was read and assumed."""
        from ctmbench.report.solutions import print_reading

        problems = self.read(path)
        print_reading(path, problems)
        return problems

    def read(self, path: str | Path) -> "ProblemFile":
        """A file's problems, without a word."""
        from ctmbench.files.problems import read_problems

        problems = read_problems(Path(path), self.keys | self.reading)
        if self.has_powers:
            idle = tuple(f"{flag(key)} has no effect" for key in _FOR_POWERS)
            warnings = problems.remarks.warnings
            warnings[:] = [warning for warning in warnings if not warning.startswith(idle)]
        return problems

    def for_powers(self, variable: str | None) -> ReadOptions:
        """The options that also hold for a file of powers."""
        shared = {k: v for k, v in self.reading.items() if k in _FOR_POWERS}
        return ReadOptions(variable, **shared)

    def apply(self, problem: "Problem") -> "Problem":
        """A problem from elsewhere, such as a suite, with these keys in place of its own."""
        from ctmbench.files.keys import with_keys

        for key in self.reading:
            _warn_once(f"{flag(key)} is for files, and has no effect on a suite")
        return with_keys(problem, self.keys)


def with_problem_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a Typer command these options, which it receives as its parameter `source`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        source = ProblemOptions(
            _take(arguments, _PROBLEM_OPTIONS),
            _take(arguments, _MATRIX_OPTIONS),
            any(arguments.get(name) for name in ("powers", "start")),
        )
        command(**arguments, source=source)

    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [
        *(p.replace(kind=p.KEYWORD_ONLY) for p in own if p.name != "source"),
        *(_parameter(key, *about) for key, about in (_PROBLEM_OPTIONS | _MATRIX_OPTIONS).items()),
    ]
    wrapper.__dict__["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def check_repeats(parameters: Sequence[Any]) -> None:
    """Takes a command's parameters, once for each time that one was given. Only the last counts."""
    for parameter, count in Counter(parameters).items():
        if count == 1 or parameter.multiple or parameter.nargs != 1 or parameter.is_flag:
            continue
        repeat = f"{parameter.opts[0]} is given {count} times"
        if parameter.name in _LISTS:
            raise InputError(f"{repeat}; give it once, with one list of them all")
        _warn_once(f"{repeat}, and only the last counts")


@functools.cache
def _warn_once(text: str) -> None:
    from ctmbench.report.terminal import warn

    warn(text)


def _parameter(key: str, placeholder: str, description: str) -> inspect.Parameter:
    option = typer.Option(flag(key), metavar=placeholder or None, help=description)
    return inspect.Parameter(
        key,
        inspect.Parameter.KEYWORD_ONLY,
        default=None if placeholder else False,
        annotation=Annotated[str | None, option] if placeholder else Annotated[bool, option],
    )


def _take(arguments: dict[str, Any], options: dict[str, tuple[str, str]]) -> dict[str, Any]:
    given = {key: arguments.pop(key) for key in options}
    return {
        key: parse_option(key, value) for key, value in given.items() if value not in (None, False)
    }


def parse_option(key: str, value: Any) -> Any:
    """A value as typed, in the form that a problem file would give it."""
    placeholder, _ = (_PROBLEM_OPTIONS | _MATRIX_OPTIONS).get(key, ("", ""))
    if placeholder == "JSON":
        try:
            return json.loads(value)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{flag(key)} is not valid JSON: {error}") from None
    if (
        placeholder.endswith(",...")
        and key != "pairs"
        and not (key in PER_USER and value.startswith("@"))
    ):
        entries = [entry.strip() for entry in value.strip("[]").split(",")]
        is_single = len(entries) == 1 and key not in ("names", "state_probabilities")
        return entries[0] if is_single or value.lower() == "equal" else entries
    return None if key == "fading" and value.lower() == "none" else value
