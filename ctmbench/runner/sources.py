"""The problems of a comparison, drawn one at a time from suites and files."""

import os
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from itertools import chain, islice
from operator import length_hint
from pathlib import Path
from typing import Any, Protocol

from ctmbench.backends.discovery import describe, find, gives_way, registered
from ctmbench.errors import InputError, suggest
from ctmbench.files.problem_file import ProblemFile
from ctmbench.files.problems import load_problems
from ctmbench.model.costs import CustomCost
from ctmbench.model.problem import Problem
from ctmbench.model.values import brief

GROUP = "ctmbench.suites"
DEFAULT_SUITE = "quick"
IN_PYTHON = "Python"
"""Stands in a run's record for problems that were handed over as objects."""
# How many problems and gains may be drawn in advance: to count them, and to show them to a backend.
_COUNTED, _PREVIEWED = (100, 1e6), (2000, 3e7)
_FAULTS_SHOWN = 3

Draw = Problem | InputError
Source = str | ProblemFile | list[Any]


class Overrides(Protocol):
    """The user's own values for the problems' keys."""

    def load(self, path: Path) -> Sequence[Problem]:
        """A file's problems."""

    def apply(self, problem: Problem) -> Problem:
        """A suite's problem."""


class AsGiven:
    """No overrides."""

    def load(self, path: Path) -> Sequence[Problem]:
        """See `Overrides`."""
        return load_problems(path)

    def apply(self, problem: Problem) -> Problem:
        """See `Overrides`."""
        return problem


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


def is_suite(source: str) -> bool:
    """A suite wins over a file of its name, which can be written "./name", unless it gives way."""
    points = registered(GROUP).get(source, [])
    return bool(points) and not (Path(source).is_file() and all(map(gives_way, points)))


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
    met later is told by `fault`, and costs only the problems that it touches.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        overrides: Overrides,
        *,
        seed: int,
        limit: int | None = None,
        only: int | None = None,
    ) -> None:
        self.faults: list[str] = []
        self._only, self._last = only, min(filter(None, [limit, only]), default=None)
        self._opened = [_open(source, overrides, seed) for source in sources]
        names = [_recorded_name(source) for source in sources]
        self.request: dict[str, Any] = {
            "sources": names,
            "seed": seed,
            "limit": limit,
            "only": only,
        }
        """Fields of the run's record."""
        sizes = [opened.size for opened in self._opened]
        known = sum(sizes) if all(sizes) else None
        if only and only > min(filter(None, [known, limit]), default=only):
            raise InputError(f"--only is {only}, but there are fewer problems than that")
        self.expected = 1 if only else min(filter(None, [known, limit]), default=None)
        """How many problems there will be, if that is known."""

    @property
    def fault(self) -> str:
        """What went wrong so far, on one line, or nothing."""
        more = len(self.faults) - _FAULTS_SHOWN
        return "; ".join(self.faults[:_FAULTS_SHOWN] + [f"and {more} more"] * (more > 0))

    def count_ahead(self) -> None:
        """Draws a small suite in advance, only to learn `expected` for a progress bar."""
        if self.expected is None:
            draws = list(_within(chain.from_iterable(o.peek() for o in self._opened), *_COUNTED))
            self.expected = None if draws[-1] is None else len(draws)

    def preview(self) -> Iterator[Problem | None]:
        """A problem of each form that is to come. It ends with None if there are too many."""
        # A stack's first problem is sound, or else its second.
        parts = (islice(o.peek(), 2 if o.is_uniform else None) for o in self._opened)
        draws = _within(islice(chain.from_iterable(parts), self._last), *_PREVIEWED)
        return (draw for draw in draws if not isinstance(draw, InputError))

    def __iter__(self) -> Iterator[tuple[int, Problem]]:
        uses: Counter[str] = Counter()
        position = 0
        draws = chain.from_iterable(opened.drain() for opened in self._opened)
        for position, draw in enumerate(islice(draws, self._last), 1):
            wanted = self._only in (None, position)
            if isinstance(draw, InputError):
                self.faults += [str(draw)] if wanted else []
                continue
            name = draw.name
            while name in uses:
                uses[draw.name] += 1
                name = f"{draw.name} ({uses[draw.name]})"
            uses[name] = 1
            if wanted:
                yield position, _named(draw, name)
        if self._only and position < self._only:
            self.faults.append(f"--only is {self._only}, but there are {position} problems")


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


def _open(source: Source, overrides: Overrides, seed: int) -> _Opened:
    if isinstance(source, list):
        opened = _Opened(_suite_draws(IN_PYTHON, source, overrides), len(source))
    elif isinstance(source, str) and is_suite(source):
        point = find(GROUP, source, "suite")
        items = _plugin_call(source, lambda: point.load()(seed))
        size = _plugin_call(source, lambda: length_hint(items))
        opened = _Opened(_suite_draws(source, items, overrides), size)
    elif isinstance(source, ProblemFile) or Path(source).exists() or Path(source).suffix:
        problems = source if isinstance(source, ProblemFile) else overrides.load(Path(source))
        draws = (_attempt(problems.__getitem__, index) for index in range(len(problems)))
        opened = _Opened(draws, len(problems), is_uniform=True)
    else:
        raise InputError(
            f"there is no suite or file {source!r}; {suggest(source, registered(GROUP))}"
        )
    head = opened.peek()
    first = next(head, None)
    if first is None:
        raise InputError(f"{source or IN_PYTHON} holds no problems")
    # One bad sample may lead a good stack. Two suggest a fault that all of them share.
    if isinstance(first, InputError) and isinstance(next(head, first), InputError):
        raise first
    return opened


def _attempt(function: Callable[..., Problem], *arguments: Any) -> Draw:
    try:
        return function(*arguments)
    except InputError as error:
        return error


def _plugin_call(suite: str, function: Callable[[], Any]) -> Any:
    try:
        with redirect_stdout(sys.stderr):
            return function()
    except (Exception, SystemExit) as error:
        raise InputError(f"suite {suite!r} failed: {describe(error)}") from error


def _suite_draws(suite: str, items: Iterable[Any], overrides: Overrides) -> Iterator[Draw]:
    end = object()
    try:
        remaining = _plugin_call(
            suite, lambda: iter(items.items() if isinstance(items, Mapping) else items)
        )
        while (item := _plugin_call(suite, lambda: next(remaining, end))) is not end:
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
