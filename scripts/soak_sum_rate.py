"""Solves small random sum-rate problems. Fails unless each is optimal or rightly infeasible, and
no bound, even from a falsified tree, is beaten by a dense grid or by many local searches."""

import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import typer
from rich.progress import track


def main(seed: int = 0, count: int = 1000) -> None:
    """Solves random sum-rate problems that mix every feature that the search supports."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from ctmbench.scenarios.sum_rate_soak import sum_rate_outcome

    statuses: Counter[str] = Counter()
    failures = 0
    with ProcessPoolExecutor() as pool:
        outcomes = pool.map(partial(sum_rate_outcome, seed), range(count), chunksize=10)
        for status, complaint in track(outcomes, "Solving", total=count):
            statuses[status] += 1
            if complaint:
                failures += 1
                print(complaint)
    print(", ".join(f"{n} {status}" for status, n in statuses.most_common()), f"({failures} wrong)")
    raise typer.Exit(bool(failures))


if __name__ == "__main__":
    typer.run(main)
