"""What the soaks share."""

import os
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

from rich.progress import track
from threadpoolctl import threadpool_limits


def run(outcome: Callable[[int], tuple[str, str]], count: int) -> tuple[Counter[str], int]:
    """Counts each index's status, on every core, and prints and counts its complaint, if any."""
    statuses: Counter[str] = Counter()
    failures = 0
    # The variable is for the libraries that a worker has yet to load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        outcomes = pool.map(outcome, range(count), chunksize=10)
        for status, complaint in track(outcomes, "Solving", total=count):
            statuses[status] += 1
            if complaint:
                failures += 1
                print(complaint)
    print(", ".join(f"{n} {status}" for status, n in statuses.most_common()), f"({failures} wrong)")
    return statuses, failures
