"""The problems of a comparison, drawn one at a time from suites and files."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import redirect_stdout
from itertools import chain, islice
from operator import length_hint
from pathlib import Path
from typing import Any, Protocol

from ctmbench.backends.discovery import describe, find, gives_way, registered
from ctmbench.errors import InputError, suggest
from ctmbench.model.costs import CustomCost
from ctmbench.model.problem import Problem
from ctmbench.model.values import brief

GROUP = "ctmbench.suites"
DEFAULT_SUITE = "quick"
_AHEAD_PROBLEMS, _AHEAD_GAINS = 100, 1e6

Draw = Problem | InputError


class Overrides(Protocol):
    """The user's own values for the problems' keys."""

    def load(self, path: Path) -> Sequence[Problem]:
        """A file's problems."""

    def apply(self, problem: Problem) -> Problem:
        """A suite's problem."""


def is_suite(source: str) -> bool:
    """A suite wins over a file of its name, which can be written "./name", unless it gives way."""
    points = registered(GROUP).get(source, [])
    return bool(points) and not (Path(source).is_file() and all(map(gives_way, points)))


class ProblemStream:
    """Yields `(position, problem)`, with a name of its own for each problem.

    Creating it raises for a source that is unknown or holds no good problem at its start. A fault
    met later is added to `faults`, and costs only the problems that it touches.
    """

    def __init__(
        self,
        sources: Sequence[str],
        overrides: Overrides,
        *,
        seed: int,
        limit: int | None = None,
        only: int | None = None,
    ) -> None:
        self.faults: list[str] = []
        self._only, self._last = only, min(filter(None, [limit, only]), default=None)
        opened = [_open(source, overrides, seed) for source in sources]
        self._draws: Iterator[Draw] = chain.from_iterable(draws for draws, _ in opened)
        sizes = [size for _, size in opened]
        known = sum(sizes) if all(sizes) else None
        if only and only > min(filter(None, [known, limit]), default=only):
            raise InputError(f"--only is {only}, but there are fewer problems than that")
        self.expected = 1 if only else min(filter(None, [known, limit]), default=None)
        """How many problems there will be, if that is known."""

    def count_ahead(self) -> None:
        """Draws a small suite in advance, only to learn `expected` for a progress bar."""
        if self.expected is not None:
            return
        ahead: list[Draw] = []
        gains = 0
        for draw in self._draws:
            ahead.append(draw)
            gains += draw.gains.size if isinstance(draw, Problem) else 0
            if len(ahead) > _AHEAD_PROBLEMS or gains > _AHEAD_GAINS:
                break
        else:
            self.expected = len(ahead)
        self._draws = chain(ahead, self._draws)

    def __iter__(self) -> Iterator[tuple[int, Problem]]:
        uses: Counter[str] = Counter()
        position = 0
        for position, draw in enumerate(islice(self._draws, self._last), 1):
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


def _named(problem: Problem, name: str) -> Problem:
    return problem if name == problem.name else problem.with_gains(problem.gains, name)


def _open(source: str, overrides: Overrides, seed: int) -> tuple[Iterator[Draw], int]:
    """A source's problems, and their number or 0."""
    if is_suite(source):
        point = find(GROUP, source, "suite")
        items = _plugin_call(source, lambda: point.load()(seed))
        size = _plugin_call(source, lambda: length_hint(items))
        draws = _suite_draws(source, items, overrides)
    elif Path(source).exists() or Path(source).suffix:
        problems = overrides.load(Path(source))
        size = len(problems)
        draws = (_attempt(problems.__getitem__, index) for index in range(size))
    else:
        raise InputError(
            f"there is no suite or file {source!r}; {suggest(source, registered(GROUP))}"
        )
    head = list(islice(draws, 1))
    if not head:
        raise InputError(f"{source} holds no problems")
    if isinstance(head[0], InputError):
        # One bad sample may lead a good stack. Two suggest a fault that all of them share.
        head += islice(draws, 1)
        if isinstance(head[-1], InputError):
            raise head[0]
    return chain(head, draws), size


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
