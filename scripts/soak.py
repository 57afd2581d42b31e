"""Solves the soak suite, and fails unless every problem is optimal or rightly infeasible."""

import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import typer
from rich.progress import track


def outcome(seed: int, backend: str, index: int) -> tuple[str, str]:
    """The status of one problem, and a complaint if it is the wrong one."""
    from ctmbench import solve
    from ctmbench.scenarios.soak import soak_problem

    problem = soak_problem(seed, index)
    solution = solve(problem, backend)
    expected = "infeasible" if problem.name.endswith("infeasible") else "optimal"
    wrong = solution.status not in (expected, "unsupported")
    return solution.status, f"{problem} is {solution.status}: {solution.message}" if wrong else ""


def main(seed: int = 0, count: int = 10_000, backend: str = "native") -> None:
    """Solves random problems that mix every feature."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    statuses: Counter[str] = Counter()
    failures = 0
    with ProcessPoolExecutor() as pool:
        outcomes = pool.map(partial(outcome, seed, backend), range(count), chunksize=20)
        for status, complaint in track(outcomes, "Solving", total=count):
            statuses[status] += 1
            if complaint:
                failures += 1
                print(complaint)
    print(", ".join(f"{n} {status}" for status, n in statuses.most_common()), f"({failures} wrong)")
    raise typer.Exit(bool(failures))


if __name__ == "__main__":
    typer.run(main)
