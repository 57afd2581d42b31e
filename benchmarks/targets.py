"""Measures the ratios in docs/performance.md. Name parts to run only those: sum, kernels, ..."""

import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np
import reference
from kernel_calls import kernel_calls
from threadpoolctl import threadpool_limits

import ctmbench
from ctmbench import Problem
from ctmbench.backends.discovery import create_backend
from ctmbench.scenarios.cellular import CellularNetwork, cellular_gains
from ctmbench.scenarios.suites import formulations
from ctmbench.solving.refereeing import verdict

Result = TypeVar("Result")
NAMED_RIVALS = ("cvxpy-clarabel", "pyomo-ipopt", "scipy-trust-constr")


def timed(call: Callable[[], Result], budget: float = 0.1) -> tuple[float, Result]:
    """The median seconds of as many fresh calls as fit the budget, and the last result."""
    seconds: list[float] = []
    while sum(seconds) < budget:
        started = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - started)
    return median(seconds), result


def backend_seconds(name: str, problem: Problem) -> float | None:
    """Set-up and solve. None unless the referee calls the answer optimal."""
    solver = create_backend(name, time_limit=60)
    if solver.unavailable() or solver.declines(problem) or not solver.compared_by_default:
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
    own, ratios = [], {name: [] for name in ctmbench.backend_names()[1:]}
    for problem in problems:
        ctmbench.Channel(problem)  # Log-normal sample points are made once, for all backends.
        own.append(native_seconds(problem))
        for name, row in ratios.items():
            if seconds := backend_seconds(name, problem):
                row.append(seconds / own[-1])
    medians = {name: median(row) for name, row in ratios.items() if row}
    named = [f"{medians[name]:.0f}×" if name in medians else "–" for name in NAMED_RIVALS]
    fastest = min(medians, key=medians.__getitem__, default=None)
    best = f"{medians[fastest]:.1f}× ({fastest})" if fastest else "–"
    print(f"| {label} | {1e3 * median(own):.3g} ms | {' | '.join(named)} | {best} |", flush=True)


def cellular(users: int, count: int) -> list[Problem]:
    """Known-channel sums."""
    return [Problem(cellular_gains(users, 0, index)) for index in range(count)]


def against_lbfgsb(users: int, count: int) -> None:
    """`ctmbench.solve`, referee included, and native alone, against the NumPy reference."""
    refereed, alone = [], []
    for problem in cellular(users, count):
        theirs, powers = timed(partial(reference.lbfgsb, problem))
        ours, solution = timed(partial(ctmbench.solve, problem))
        assert solution.status == ctmbench.check(problem, powers).status == "optimal"
        refereed.append(theirs / ours)
        alone.append(theirs / native_seconds(problem))
    print(f"{users} users, L-BFGS-B: {median(refereed):.1f}× solve, {median(alone):.1f}× native")


def sums() -> None:
    """The 57-user sum."""
    race("sum", cellular(57, 20))
    against_lbfgsb(57, 20)


def other_formulations() -> None:
    """The suite `formulations`, on three networks."""
    for versions in zip(*(formulations(seed) for seed in range(3)), strict=True):
        if versions[0].name != "sum":
            race(versions[0].name, versions)


def peak_memory(path: Path) -> int:
    """In bytes, of a process that loads these gains, keeps them, and solves."""
    gains = np.load(path)
    assert ctmbench.solve(Problem(gains)).status == "optimal"
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def sizes() -> None:
    """Growth with the number of users."""
    against_lbfgsb(2000, 3)
    problems = {users: cellular(users, count) for users, count in ((57, 20), (570, 5), (5700, 3))}
    small, medium, large = (median(map(native_seconds, each)) for each in problems.values())
    print(f"570 users: {medium:.3g} s, {medium / small:.0f}× 57 users")
    print(f"5700 users: {large:.3g} s, {large / medium:.0f}× 570 users")
    if sys.platform == "linux":
        gains = problems[5700][0].gains
        with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
            np.save(path := Path(folder, "gains.npy"), gains)
            peak = pool.submit(peak_memory, path).result()
        print(
            f"5700 users: a peak of three gain matrices + {(peak - 3 * gains.nbytes) / 1e6:.0f} MB"
        )


def states() -> None:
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
    print(f"100 against 10 states: {growth:.1f}×")


def threads() -> None:
    """`solve_many` on two threads against one."""
    problems, ratios = cellular(57, 500), []
    for _ in range(31):
        one, first = timed(partial(ctmbench.solve_many, problems, threads=1))
        two, second = timed(partial(ctmbench.solve_many, problems, threads=2))
        for a, b in zip(first, second, strict=True):
            assert a.status == b.status == "optimal" and np.array_equal(a.powers, b.powers)
        ratios.append(one / two)
    print(f"solve_many: {one / 500 * 1e6:.0f} µs a problem; two threads {median(ratios):.2f}×")


def kernels() -> None:
    """The core's functions against NumPy."""
    for law in (None, "rayleigh"):
        calls = kernel_calls(law)
        pairs = [(timed(calls["core"], 0.02)[0], timed(calls["numpy"], 0.02)[0]) for _ in range(50)]
        ours, ratio = median(a for a, _ in pairs), median(b / a for a, b in pairs)
        print(f"kernels, {law or 'known'}: {ours * 1e6:.1f} µs, NumPy {ratio:.1f}×")


PARTS = {
    "sum": sums,
    "kernels": kernels,
    "threads": threads,
    "states": states,
    "sizes": sizes,
    "formulations": other_formulations,
}

if __name__ == "__main__":
    for backend in ctmbench.backend_names():  # Imports and caches are not part of any time.
        backend_seconds(backend, Problem([[1, 0.1], [0.1, 1]]))
    threadpool_limits(1)
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
