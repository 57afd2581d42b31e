"""The problems of a comparison, drawn one at a time from suites and files."""

import os
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from operator import length_hint
from pathlib import Path
from typing import Any, Protocol

from ctmbench.backends.discovery import registered
from ctmbench.errors import InputError, suggest
from ctmbench.files.keys import with_keys
from ctmbench.files.problem_file import ProblemFile
from ctmbench.files.problems import load_problems
from ctmbench.model.costs import CustomCost
from ctmbench.model.problem import PROBLEM_KEYS, Problem
from ctmbench.model.values import brief
from ctmbench.runner.suites import GROUP, Suite, Sweep, is_suite, plugin_call, suite_name

DEFAULT_SUITE = "quick"
IN_PYTHON = "Python"
"""Stands in a run's record for problems that were handed over as objects."""
# How many problems and gains may be drawn in advance: to count them, and to show them to a backend.
_COUNTED, _PREVIEWED = (100, 1e6), (2000, 3e7)
_FAULTS_SHOWN = 3
# The files of a folder that are taken for problems.
_SUFFIXES = (".json", ".toml", ".mat", ".npy", ".npz", ".h5", ".hdf5", ".csv", ".xlsx")

Draw = Problem | InputError
Source = str | ProblemFile | list[Any]


class Overrides(Protocol):
    """The user's own values for the problems' keys. It is a dataclass."""

    @property
    def keys(self) -> dict[str, Any]:
        """Those values."""

    def load(self, path: Path) -> Sequence[Problem]:
        """A file's problems."""

    def apply(self, problem: Problem) -> Problem:
        """A suite's problem."""


@dataclass(frozen=True)
class AsGiven:
    """No overrides, but for a sweep's."""

    keys: dict[str, Any] = field(default_factory=dict)

    def load(self, path: Path) -> Sequence[Problem]:
        """See `Overrides`."""
        return load_problems(path, **self.keys)

    def apply(self, problem: Problem) -> Problem:
        """See `Overrides`."""
        return with_keys(problem, self.keys)


def sources_of(given: Any, limit: int | None) -> list[Source]:
    """For Python: a problem, a suite's name, a path, or any number of these."""
    if isinstance(given, Mapping):
        return [list(given.items())]
    is_single = isinstance(given, Problem | ProblemFile | str | os.PathLike)
    if not is_single and not isinstance(given, Iterable):
        raise InputError(f"problems is {brief(given)}; give problems, suites' names or files")
    sources: list[Source] = []
    for item in [given] if is_single else islice(given, limit):
        if isinstance(item, str | ProblemFile):
            sources.append(item)
        elif isinstance(item, os.PathLike):
            sources.append(str(Path(item).absolute()))
        elif not isinstance(item, Problem):
            raise InputError(f"problems holds {brief(item)}; make a ctmbench.Problem of gains")
        elif sources and isinstance(sources[-1], list):
            sources[-1].append(item)
        else:
            sources.append([item])
    if not sources:
        raise InputError("problems is empty; give at least one")
    return sources


@dataclass
class _Opened:
    """A source's problems, of which some may have been drawn in advance."""

    draws: Iterator[Draw]
    size: int
    """0 if it is not known."""
    is_uniform: bool = False
    """Whether all have the form of the first, as in a stack."""
    ahead: deque[Draw] = field(default_factory=deque)

    def peek(self) -> Iterator[Draw]:
        yield from list(self.ahead)
        for draw in self.draws:
            self.ahead.append(draw)
            yield draw

    def drain(self) -> Iterator[Draw]:
        while self.ahead:
            yield self.ahead.popleft()
        yield from self.draws


class ProblemStream:
    """Yields `(position, problem)`, with a name of its own for each problem.

    Creating it raises for a source that is unknown or holds no good problem at its start. A fault
    met later is told by `fault`, and costs only the problems that it touches. A sweep goes
    through the sources once for each value, and `limit` holds for each pass.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        overrides: Overrides,
        *,
        seed: int,
        limit: int | None = None,
        only: int | None = None,
        sweep: Sweep | None = None,
    ) -> None:
        self.faults: list[str] = []
        self.swept: dict[str, Any] | None = None
        """The sweep's key and value for the problem that was yielded last."""
        self._only, self._limit = only, limit
        self._passes = [
            (swept, [_open(source, overrides, seed, swept) for source in sources])
            for swept in ([{sweep.key: value} for value in sweep.values] if sweep else [{}])
        ]
        names = [_recorded_name(source) for source in sources]
        self.request: dict[str, Any] = {
            "sources": names,
            "seed": seed,
            "limit": limit,
            "only": only,
            "sweep": sweep and {sweep.key: list(sweep.values)},
        }
        """Fields of the run's record."""
        counts = []
        for _, opened in self._passes:
            sizes = [each.size for each in opened]
            total = sum(sizes) if all(sizes) else 0
            counts.append(min(filter(None, [total, limit]), default=0))
        known = sum(counts) if all(counts) else None
        if only and known and only > known:
            raise InputError(f"--only is {only}, but there are fewer problems than that")
        self.expected = 1 if only else known
        """How many problems there will be, if that is known."""

    @property
    def fault(self) -> str:
        """What went wrong so far, on one line, or nothing."""
        more = len(self.faults) - _FAULTS_SHOWN
        return "; ".join(self.faults[:_FAULTS_SHOWN] + [f"and {more} more"] * (more > 0))

    def count_ahead(self) -> None:
        """Draws a small suite in advance, only to learn `expected` for a progress bar."""
        if self.expected is None:
            draws = list(_within((draw for _, draw in self._draws(_Opened.peek)), *_COUNTED))
            self.expected = None if draws[-1] is None else len(draws)

    def preview(self) -> Iterator[Problem | None]:
        """A problem of each form that is to come. It ends with None if there are too many."""
        # A stack's first problem is sound, or else its second.
        ahead = self._draws(lambda each: islice(each.peek(), 2 if each.is_uniform else None))
        draws = _within((draw for _, draw in ahead), *_PREVIEWED)
        return (draw for draw in draws if not isinstance(draw, InputError))

    def __iter__(self) -> Iterator[tuple[int, Problem]]:
        uses: Counter[str] = Counter()
        position = 0
        for position, (swept, draw) in enumerate(self._draws(_Opened.drain), 1):
            wanted = self._only in (None, position)
            if isinstance(draw, InputError):
                self.faults += [str(draw)] if wanted else []
                continue
            name = stem = "".join([draw.name, *(f" [{k}={v}]" for k, v in swept.items())])
            while name in uses:
                uses[stem] += 1
                name = f"{stem} ({uses[stem]})"
            uses[name] = 1
            if wanted:
                self.swept = swept or None
                yield position, _named(draw, name)
        if self._only and position < self._only:
            self.faults.append(f"--only is {self._only}, but there are {position} problems")

    def _draws(
        self, take: Callable[[_Opened], Iterable[Draw]]
    ) -> Iterator[tuple[dict[str, Any], Draw]]:
        draws = (
            (swept, draw)
            for swept, opened in self._passes
            for draw in islice(chain.from_iterable(map(take, opened)), self._limit)
        )
        return islice(draws, self._only)


def _within(draws: Iterable[Draw], most: int, most_gains: float) -> Iterator[Draw | None]:
    """The draws, cut short by None if they are too many or too large to hold."""
    gains = 0
    for count, draw in enumerate(draws):
        if count == most or gains > most_gains:
            yield None
            return
        gains += draw.gains.size if isinstance(draw, Problem) else 0
        yield draw


def _recorded_name(source: Source) -> str:
    if not isinstance(source, str):
        return IN_PYTHON
    return source if is_suite(source) else str(Path(source).absolute())


def _named(problem: Problem, name: str) -> Problem:
    return problem if name == problem.name else problem.with_gains(problem.gains, name)


def _open(source: Source, overrides: Any, seed: int, swept: dict[str, Any]) -> _Opened:
    suite = Suite(source) if isinstance(source, str) and is_suite(source) else None
    keywords = suite.keywords if suite else []
    for key in swept.keys() - keywords:
        if key in PROBLEM_KEYS:
            if key in overrides.keys:
                raise InputError(f"{key} is both swept and given as an option; keep one")
            overrides, swept = replace(overrides, keys=overrides.keys | swept), {}
        elif not (suite and suite.takes_any):
            raise InputError(
                f"cannot sweep {key!r}, which is neither a problem's key nor an option of "
                f"{source if isinstance(source, str) else 'a suite'}; "
                + suggest(key, [*keywords, *PROBLEM_KEYS])
            )
    if isinstance(source, list):
        opened = _Opened(_suite_draws(IN_PYTHON, source, overrides), len(source))
    elif suite:
        items = suite.problems(seed, swept)
        size = plugin_call(suite.name, lambda: length_hint(items))
        opened = _Opened(_suite_draws(suite.name, items, overrides), size)
    elif isinstance(source, ProblemFile):
        draws = (_attempt(lambda k: overrides.apply(source[k]), k) for k in range(len(source)))
        opened = _Opened(draws, len(source), is_uniform=True)
    elif (path := Path(source)).is_dir():
        if (path / "run.json").exists() and (path / "results.jsonl").exists():
            raise InputError(f"{source} holds a run, not problems; `ctmbench report` redraws it")
        opened = _Opened(_folder_draws(path, overrides), 0)
    elif path.exists() or (path.suffix and "=" not in source):
        problems = overrides.load(path)
        opened = _Opened(_file_draws(problems), len(problems), is_uniform=True)
    else:
        name = suite_name(source) if "=" in source else source
        raise InputError(f"there is no suite or file {name!r}; {suggest(name, registered(GROUP))}")
    head = opened.peek()
    first = next(head, None)
    if first is None:
        raise InputError(f"{source or IN_PYTHON} holds no problems")
    # One bad sample may lead a good stack. Two suggest a fault that all of them share.
    if isinstance(first, InputError) and isinstance(next(head, first), InputError):
        raise first
    return opened


def _file_draws(problems: Sequence[Problem]) -> Iterator[Draw]:
    return (_attempt(problems.__getitem__, index) for index in range(len(problems)))


def _folder_draws(folder: Path, overrides: Overrides) -> Iterator[Draw]:
    """Of its files in the order of their names, with 2 before 10."""
    for path in sorted(
        folder.iterdir(), key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), path.name)
    ):
        if path.suffix.lower() in _SUFFIXES and path.is_file() and not path.name.startswith("."):
            try:
                yield from _file_draws(overrides.load(path))
            except InputError as error:
                yield error


def _attempt(function: Callable[..., Problem], *arguments: Any) -> Draw:
    try:
        return function(*arguments)
    except InputError as error:
        return error


def _suite_draws(suite: str, items: Iterable[Any], overrides: Overrides) -> Iterator[Draw]:
    end = object()
    try:
        remaining = plugin_call(
            suite, lambda: iter(items.items() if isinstance(items, Mapping) else items)
        )
        while (item := plugin_call(suite, lambda: next(remaining, end))) is not end:
            yield _attempt(_suite_problem, suite, item, overrides)
    except InputError as error:
        yield error


def _suite_problem(suite: str, item: Any, overrides: Overrides) -> Problem:
    if isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[1], Problem):
        item = _named(item[1], str(item[0]))
    if not isinstance(item, Problem):
        raise InputError(
            f"suite {suite!r} gave {brief(item)}, not a ctmbench.Problem or a (name, problem) pair"
        )
    try:
        problem = overrides.apply(item)
        if isinstance(problem.cost, CustomCost):
            raise InputError("a cost written in Python cannot be compared; use ctmbench.solve")
    except InputError as error:
        raise InputError(f"{item.name} in suite {suite!r}: {error}") from None
    return problem
