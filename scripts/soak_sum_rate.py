"""Solves small random sum-rate problems. Fails unless each is optimal or rightly infeasible, and
no bound, even from a falsified tree, is beaten by a dense grid or by many local searches."""

from functools import partial

import typer
from soaking import run
from sum_rate_soak import sum_rate_outcome


def main(seed: int = 0, count: int = 1000) -> None:
    """Solves random sum-rate problems that mix every feature that the search supports."""
    _, failures = run(partial(sum_rate_outcome, seed), count)
    raise typer.Exit(bool(failures))


if __name__ == "__main__":
    typer.run(main)
