"""The search for the greatest sum rate. Run as a script, it prints what sizes finish."""

from collections.abc import Iterator
from functools import partial
from statistics import median
from time import perf_counter

from timing import Row, timed

import ctmbench
from ctmbench import Problem
from ctmbench.backends.discovery import create_backend
from ctmbench.scenarios.sum_rate import cellular_network, d2d_network, iid_network
from ctmbench.solving.refereeing import prove_hint, verdict

_NETWORKS = 5
_SIZES = (
    (iid_network, (10, 20, 30, 40)),
    (d2d_network, (6, 10, 14, 18)),
    (cellular_network, (9, 12, 15, 18, 21, 57)),
)


def against_scip(problem: Problem) -> float:
    """SCIP's set-up and solve, over `ctmbench.solve` with its referee. Both close a gap of 1e-6."""
    scip = create_backend("scip")
    theirs, answer = timed(lambda: scip.solve(scip.prepare(problem)))
    ours, solution = timed(partial(ctmbench.solve, problem))
    assert solution.status == verdict(problem, answer).status == "optimal"
    return theirs / ours


def check_over_search(problem: Problem) -> float:
    """The time that the referee takes over a tree, as a share of the time that made it."""
    search, answer = timed(partial(create_backend("native").solve, problem))
    check, _ = timed(partial(prove_hint, problem, answer.hint))
    assert verdict(problem, answer).status == "optimal"
    return check / search


def rows() -> Iterator[Row]:
    """The targets that need no outside file."""
    if not create_backend("scip").unavailable():
        ratio = median(against_scip(iid_network(6, index=index)) for index in range(20))
        yield Row("Sum rate, 6 i.i.d. users", "`scip`", ratio, "300×")
    for label, network, users in (
        ("6 i.i.d. users", iid_network, 6),
        ("20 i.i.d. users", iid_network, 20),
        ("10 device-to-device pairs", d2d_network, 10),
        ("12 cellular users", cellular_network, 12),
    ):
        ratio = median(check_over_search(network(users, index=index)) for index in range(20))
        yield Row(f"Checking the sum rate's proof, {label}", "The search", ratio, "at most 1×")


def sizes() -> None:
    """With the default effort and tolerance, which give the same table under any load."""
    for network, counts in _SIZES:
        for users in counts:
            found = [ctmbench.solve(network(users, index=index)) for index in range(_NETWORKS)]
            proved = sum(solution.status == "optimal" for solution in found)
            nodes = median(solution.iterations or 0 for solution in found)
            gap = median(solution.gap or 0 for solution in found)
            print(
                f"| {network.__name__} | {users} | {proved} | {nodes:,} | {gap:.2g} |", flush=True
            )


def largest_cellular() -> None:
    """How many cellular networks of each size are proved to 1% in ten seconds, check included."""
    for users in range(15, 58, 3):
        proved = 0
        for index in range(_NETWORKS):
            problem, began = cellular_network(users, index=index), perf_counter()
            solution = ctmbench.solve(problem, tolerance=0.01, time_limit=10)
            proved += solution.status == "optimal" and perf_counter() - began <= 10
        print(f"{users} cellular users: {proved} of {_NETWORKS} proved to 1% in ten seconds")
        if not proved:
            return


if __name__ == "__main__":
    sizes()
    largest_cellular()
