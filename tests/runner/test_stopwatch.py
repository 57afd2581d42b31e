"""Waiting for other programs is left out of a time, and all that a backend does is charged."""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import ctmbench

WORK = 0.05


@pytest.mark.skipif(not Path("/proc/self/schedstat").exists(), reason="the system does not tell")
def test_waiting_is_left_out_and_sleep_children_and_threads_are_charged():
    core = min(os.sched_getaffinity(0))
    spin = f"import os, time\nos.sched_setaffinity(0, [{core}])\n"

    class Works(ctmbench.Backend):
        def declines(self, problem):
            return "no need" if problem.name == "warm-up" else None

        def solve(self, problem):
            import hashlib
            import threading
            import time

            def work():
                end = time.thread_time() + WORK
                while time.thread_time() < end:
                    hashlib.sha256(bytes(100_000))  # It lets go of the GIL.

            os.sched_setaffinity(0, [core])
            if (how := self.options["how"]) == "sleeps":
                time.sleep(WORK)
            elif how == "child":
                code = f"{spin}while time.process_time() < {WORK}: pass"
                subprocess.run([sys.executable, "-S", "-c", code], check=True)
            else:
                threads = [threading.Thread(target=work) for _ in range(3 * (how == "crowds"))]
                for thread in threads:
                    thread.start()
                work()
                for thread in threads:
                    thread.join()
            return ctmbench.Answer(problem.max_power, solver_seconds=0.25)

    backends = {how: Works(options={"how": how}) for how in ("spins", "sleeps", "child", "crowds")}
    with ExitStack() as processes:
        for _ in range(2):
            command = [sys.executable, "-S", "-c", f"{spin}while True: pass"]
            busy = processes.enter_context(subprocess.Popen(command, start_new_session=True))
            processes.callback(busy.kill)
        run = ctmbench.compare(ctmbench.Problem([[1.0]]), backends)
    spins, sleeps, child, crowds = run.results
    assert spins["waited_seconds"] > WORK / 2
    assert WORK <= spins["solve_seconds"] < WORK + spins["waited_seconds"]
    assert sleeps["solve_seconds"] >= WORK > sleeps["cpu_seconds"]
    assert min(child["solve_seconds"], child["cpu_seconds"]) >= WORK
    assert min(crowds["solve_seconds"], crowds["cpu_seconds"]) >= 4 * WORK
    assert spins["solver_seconds"] == 0.25
