"""How far other programs move the ratios that `compare` reports."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from statistics import geometric_mean

from timing import Row

import ctmbench

RIVALS = ("newton", "scipy-slsqp", "cvxpy-clarabel")


@contextmanager
def busy_machine() -> Iterator[None]:
    """Two spinning processes for each core, each in its own session, as another user's would be."""
    with ExitStack() as processes:
        for _ in range(2 * (os.cpu_count() or 1)):
            command = [sys.executable, "-c", "while True: pass"]
            process = processes.enter_context(subprocess.Popen(command, start_new_session=True))
            processes.callback(process.kill)
        yield


def seconds() -> dict[str, float]:
    """Each backend's geometric mean time on ten 57-user sums."""
    times: dict[str, list[float]] = {}
    for row in ctmbench.compare("cellular", ["native", *RIVALS]).results:
        assert row["status"] == "optimal", row
        times.setdefault(row["backend"], []).append(row["setup_seconds"] + row["solve_seconds"])
    return {name: geometric_mean(own) for name, own in times.items()}


def rows() -> Iterator[Row]:
    """The largest change of any ratio between two of the backends."""
    quiet = seconds()
    with busy_machine():
        slowdowns = [busy / quiet[name] for name, busy in seconds().items()]
    work = "`compare`'s time ratios, with two busy processes a core"
    yield Row(work, "Those on a quiet machine", max(slowdowns) / min(slowdowns), "at most 1.5×")
