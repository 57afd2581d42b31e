"""Solves small random problems that are not convex. Fails unless each is optimal or rightly
infeasible, and no bound, even from a falsified tree, is beaten by a dense grid, by many local
searches or by enumeration."""

from functools import partial

import typer
from schedule_soak import schedule_outcome
from soaking import run
from sum_rate_soak import sum_rate_outcome


def main(seed: int = 0, count: int = 1000) -> None:
    """Solves random problems for the sum rate, the energy efficiency and on/off scheduling."""
    kinds = (
        partial(sum_rate_outcome, seed),
        partial(sum_rate_outcome, seed, cost="energy-efficiency"),
        partial(schedule_outcome, seed),
    )
    failures = [run(outcome, count)[1] for outcome in kinds]
    raise typer.Exit(any(failures))


if __name__ == "__main__":
    typer.run(main)
