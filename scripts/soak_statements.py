"""Draws problems on which a referee is easily misled. Fails if it says anything false."""

from functools import partial

import typer
from false_statements import KINDS
from numpy.random import default_rng
from soaking import run


def outcome(seed: int, index: int) -> tuple[str, str]:
    """The kind of one problem, and any false statements about it."""
    kind = KINDS[index % len(KINDS)]
    return kind.__name__.replace("_", " "), "; ".join(kind(default_rng([seed, index])))


def main(seed: int = 0, count: int = 400) -> None:
    """Tries each kind in turn."""
    _, failures = run(partial(outcome, seed), count)
    raise typer.Exit(bool(failures))


if __name__ == "__main__":
    typer.run(main)
