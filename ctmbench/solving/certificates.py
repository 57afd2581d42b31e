"""Writes the certificates that come with solutions, a part at a time."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ctmbench.atomic import atomic_path
from ctmbench.referee.stack import SolutionStack, take_certificates

FileName = str | os.PathLike[str]


@contextmanager
def certificate_file(path: FileName | None) -> Iterator[Callable[[SolutionStack], SolutionStack]]:
    """Yields a function that takes each stack's lines out of it. The file appears whole."""
    if path is None:
        yield lambda stack: stack
        return

    def write(stack: SolutionStack) -> SolutionStack:
        stream.writelines(f"{line}\n" for line in take_certificates(stack))
        return stack

    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8") as stream:
        yield write
