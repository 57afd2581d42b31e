"""`native` alone: against the general solvers, against NumPy's kernels, and as problems grow."""

import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from kernel_calls import kernel_calls
from timing import Row, cellular, timed

import ctmbench
from ctmbench import Problem
from ctmbench.backends.base import refusal
from ctmbench.backends.discovery import backend_class, create_backend
from ctmbench.runner.settings import Entry
from ctmbench.scenarios import suites
from ctmbench.scenarios.cellular import CellularNetwork
from ctmbench.solving.refereeing import verdict

NAMED_RIVALS = ("cvxpy-clarabel", "pyomo-ipopt", "scipy-trust-constr")
# The general backends of a default comparison, and the settings that can beat their defaults.
RIVALS = [
    *(name for name in ctmbench.backend_names()[1:] if backend_class(name).compared_by_default),
    "uno:preset=ipopt",
    "cvxpy:solver=IPOPT",
    "pyomo:solver=pounce",
]


def backend_seconds(name: str, problem: Problem) -> float | None:
    """Set-up and solve. None unless the referee calls the answer optimal."""
    entry = Entry.parse(name)
    solver = create_backend(entry.backend, time_limit=60, options=entry.options)
    if solver.specialist or solver.unavailable() or refusal(solver, problem):
        return None
    try:
        seconds, answer = timed(lambda: solver.solve(solver.prepare(problem)))
    except Exception:
        return None
    return seconds if verdict(problem, answer).status == "optimal" else None


def native_seconds(problem: Problem) -> float:
    """The same for native, which must succeed."""
    seconds = backend_seconds("native", problem)
    assert seconds is not None, problem
    return seconds


def race(label: str, problems: Iterable[Problem]) -> None:
    """A row of median ratios to native, each over the problems that the rival got right."""
    own, ratios = [], {name: [] for name in RIVALS}
    for problem in problems:
        ctmbench.Channel(problem)  # Log-normal sample points are made once, for all backends.
        own.append(native_seconds(problem))
        for name, row in ratios.items():
            if seconds := backend_seconds(name, problem):
                row.append(seconds / own[-1])
    medians = {name: median(row) for name, row in ratios.items() if row}
    named = [f"{medians[name]:,.0f}×" if name in medians else "–" for name in NAMED_RIVALS]
    fastest = min(medians, key=medians.__getitem__, default=None)
    best = f"{medians[fastest]:.1f}× `{fastest}`" if fastest else "–"
    print(f"| `{label}` | {1e3 * median(own):.3g} ms | {' | '.join(named)} | {best} |", flush=True)


def formulations() -> None:
    """Prints a table: the sum on 20 networks, and the rest of the suite `formulations` on three."""
    for backend in ("native", *RIVALS):  # Imports and caches are not part of any time.
        backend_seconds(backend, Problem([[1, 0.1], [0.1, 1]]))
    names = " | ".join(f"`{name}`" for name in ("native", *NAMED_RIVALS))
    print(f"\n| Problem | {names} | Fastest other |\n{'|---' * (len(NAMED_RIVALS) + 3)}|")
    race("sum", cellular(57, 20))
    for versions in zip(*(suites.formulations(seed) for seed in range(3)), strict=True):
        if versions[0].name != "sum":
            race(versions[0].name, versions)


def peak_memory(path: Path) -> int:
    """In bytes, of a process that loads these gains, keeps them, and solves."""
    gains = np.load(path)
    assert ctmbench.solve(Problem(gains)).status == "optimal"
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def sizes() -> Iterator[Row]:
    """Growth with the number of users."""
    problems = {users: cellular(users, count) for users, count in ((57, 20), (570, 5), (5700, 3))}
    small, medium, large = (median(map(native_seconds, each)) for each in problems.values())
    yield Row("`native` on `sum`, 570 users", "Its time at 57", medium / small, "at most 200×")
    yield Row("`native` on `sum`, 5,700 users", "Its time at 570", large / medium, "at most 200×")
    if sys.platform == "linux":
        gains = problems[5700][0].gains
        with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
            np.save(path := Path(folder, "gains.npy"), gains)
            peak = pool.submit(peak_memory, path).result()
        allowed = 3 * gains.nbytes + 300e6
        against = "Three gain matrices + 300 MB"
        yield Row("Peak memory at 5,700 users", against, peak / allowed, "at most 1×")


def states() -> Iterator[Row]:
    """Growth with the number of fading states, under average power."""

    def seconds(index: int, count: int) -> float:
        drop = CellularNetwork().drop(0, index)
        gains = [drop.faded_gains(state) for state in range(count)]
        keys: dict[str, Any] = {
            "state_probabilities": [1 / count] * count,
            "power_limit": "average",
        }
        return native_seconds(Problem(gains, **keys))

    growth = median(seconds(index, 100) / seconds(index, 10) for index in range(5))
    yield Row("`native` on 100 fading states", "Its time on 10", growth, "at most 20×")


def kernels() -> Iterator[Row]:
    """The core's functions against NumPy."""
    for law in (None, "rayleigh"):
        calls = kernel_calls(law)
        pairs = [(timed(calls["core"], 0.02)[0], timed(calls["numpy"], 0.02)[0]) for _ in range(50)]
        work = f"`Channel` with Jacobian and Hessian, 57 users, {law or 'known'}"
        yield Row(work, "NumPy", median(theirs / ours for ours, theirs in pairs), "5×")
