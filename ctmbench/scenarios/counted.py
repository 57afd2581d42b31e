"""Problems that are made one at a time, but whose number is known."""

from collections.abc import Iterable, Iterator

from ctmbench.model.problem import Problem


class Counted(Iterator[Problem]):
    """An iterator that tells `operator.length_hint` what is left, so that progress has a total."""

    def __init__(self, problems: Iterable[Problem], count: int) -> None:
        self._problems, self._left = iter(problems), count

    def __next__(self) -> Problem:
        problem = next(self._problems)
        self._left -= 1
        return problem

    def __length_hint__(self) -> int:
        return self._left
