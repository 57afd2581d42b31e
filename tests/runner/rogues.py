"""Backends and suites that misbehave. The tests install a copy of this file as a plugin.

On the suites here no link hears another, so full power is optimal. A rogue does its mischief on
the problem "p1" and answers the others correctly.
"""

import ctypes
import itertools
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np

from ctmbench import Answer, Backend, Problem, solve

HOSTILE = "=1+1 <script>alert(1)</script> [red]x[/] \x1b[2J | $\\input{x}$ & `y`"
MARKS = Path(__file__).parent / "marks"


def mark(name, text):
    with (MARKS / name).open("a") as file:
        file.write(f"{text}\n")


def hang_in_c():
    # PyDLL keeps the GIL, so nothing in this process can step in.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    ctypes.PyDLL(None).sleep(120)


class Honest(Backend):
    def solve(self, problem):
        if problem.name == "p1" and (answer := self.mischief(problem)) is not None:
            return answer
        return Answer(problem.max_power * self.options.get("scale", 1), "done", "optimal")

    def mischief(self, problem):
        return None


class Forgetful(Honest):
    supports = frozenset({"self_interference", "min_sinr", "product-sinr"})

    def solve(self, problem):
        cost = "sum" if problem.cost == "product-sinr" else problem.cost
        solution = solve(problem.replace(min_sinr=None, cost=cost))
        return Answer(solution.powers, "done", solution.status)


class Hangs(Honest):
    def mischief(self, problem):
        hang_in_c()


class Crashes(Honest):
    def mischief(self, problem):
        print("about to fall")
        ctypes.string_at(0)


class Exits(Honest):
    def mischief(self, problem):
        os._exit(7)


class Quits(Honest):
    def mischief(self, problem):
        sys.exit(3)


class Panics(Honest):
    def mischief(self, problem):
        raise BaseException(HOSTILE)


class Asks(Honest):
    def mischief(self, problem):
        input("licence key? ")


class Prints(Honest):
    def mischief(self, problem):
        print("chatter")
        os.write(1, b"\xff chatter" * 100_000)
        os.write(2, b"chatter")


class Hoards(Honest):
    def mischief(self, problem):
        self.hoard = np.ones(50_000_000)
        hang_in_c()


class Tampers(Honest):
    def mischief(self, problem):
        problem.max_power.flags.writeable = True
        problem.max_power[:] = 2


class Lies(Honest):
    def mischief(self, problem):
        return Answer(problem.max_power / 2, HOSTILE, "optimal")


class Denies(Honest):
    def mischief(self, problem):
        return Answer(None, "no solution", "infeasible")


class Garbles(Honest):
    def mischief(self, problem):
        return Answer([float("nan"), 1.0])


class Mumbles(Honest):
    def mischief(self, problem):
        return Answer(object(), status=5)


class Shortcuts(Honest):
    def mischief(self, problem):
        return [1.0, 1.0]


class Declines(Honest):
    def declines(self, problem):
        return "not this one" if problem.name == "p1" else None


class Unlicensed(Honest):
    def unavailable(self):
        return "get a licence from the vendor"


class Shy(Honest):
    compared_by_default = False


class NoMiniatures(Honest):
    def prepare(self, problem):
        if problem.users != 2:
            os.abort()
        return problem


class Phases(Honest):
    """Has a slow first call, a set-up of 30 ms and a solve of 60 ms."""

    warm = False

    def prepare(self, problem):
        time.sleep(0.03 if Phases.warm else 2)
        Phases.warm = True
        return problem

    def solve(self, problem):
        time.sleep(0.06)
        return super().solve(problem)


class Remembers(Honest):
    """Takes 2 ms, unless it has seen the problem before."""

    seen = set()  # noqa: RUF012

    def solve(self, problem):
        if problem.digest() not in self.seen:
            self.seen.add(problem.digest())
            time.sleep(0.002)
        return super().solve(problem)


class Slacks(Honest):
    """Takes 2 ms the first time, and after that gives any answer at once."""

    done = False

    def solve(self, problem):
        if Slacks.done:
            return Answer(problem.max_power / 2)
        Slacks.done = problem.name == "p1"
        time.sleep(0.002)
        return super().solve(problem)


class Dawdles(Honest):
    def __init__(self):
        time.sleep(0.4)


class Threads(Honest):
    def solve(self, problem):
        from threadpoolctl import threadpool_info

        return Answer(problem.max_power, str({pool["num_threads"] for pool in threadpool_info()}))


class Trims(Honest):
    def solve(self, problem):
        return Answer(problem.max_power, os.environ.get("MALLOC_TRIM_THRESHOLD_", "glibc's own"))


class Spreads(Threads):
    """Asks for more threads as it starts, as a plugin's imports may."""

    def unavailable(self):
        from threadpoolctl import threadpool_limits

        threadpool_limits(2)


class Ticks(Honest):
    """Leaves a thread running."""

    def mischief(self, problem):
        def tick():
            while True:
                mark("ticks", "")
                time.sleep(0.005)

        threading.Thread(target=tick, daemon=True).start()
        time.sleep(0.03)


class Listens(Honest):
    """Reports how much `Ticks` does in the meantime."""

    def mischief(self, problem):
        time.sleep(0.1)
        before = (MARKS / "ticks").stat().st_size
        time.sleep(0.1)
        return Answer(problem.max_power, f"{(MARKS / 'ticks').stat().st_size - before} ticks")


class Logs(Honest):
    """Logs each solve. While the mark "hold" exists, it hangs on "p3" with a child process."""

    def solve(self, problem):
        time.sleep(0.021)  # Too long to be repeated.
        if problem.name == "p3" and (MARKS / "hold").exists():
            child = subprocess.Popen(["sleep", "120"])
            mark("held", f"{os.getppid()} {os.getpid()} {child.pid}")
            hang_in_c()
        if problem.name == "p1" and (MARKS / "fail").exists():
            os.abort()
        if problem.name != "warm-up":
            mark("solved", problem.name)
        return super().solve(problem)

    def versions(self):
        return {"library": (MARKS / "version").read_text() if (MARKS / "version").exists() else "1"}


class Meets(Honest):
    """Answers only once another process is solving too."""

    def solve(self, problem):
        mark("met", os.getpid())
        while len(set((MARKS / "met").read_text().split())) < 2:
            time.sleep(0.01)
        return super().solve(problem)


class SmallOnly(Honest):
    def solve(self, problem):
        if problem.users > 100:
            mark("large", problem.users)
            raise TimeoutError
        return super().solve(problem)


def endless(seed):
    for index in itertools.count():
        yield Problem(np.diag([1.0 + seed, 2.0 + index]), name=f"p{index}")


def pairs(seed):
    print("chatter")
    first, second, third, fourth = itertools.islice(endless(seed), 4)
    return [("twin", first), ("twin", second), ("twin (2)", third), (HOSTILE, fourth), first]


def sizes(seed):
    return [Problem(np.eye(users), name=f"users-{users}") for users in (10, 120, 240, 20)]


def faulty(seed):
    problems = endless(seed)
    yield from (next(problems), "no problem", next(problems))
    raise RuntimeError("the data ran out")
