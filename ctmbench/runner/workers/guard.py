"""Ends a worker, and whatever it started, once the program that started the worker is gone.

A worker that hangs in C cannot watch its parent itself. So this file runs beside each worker as a
script, with a pipe from the parent as its standard input. The pipe closes however the parent ends.
"""

import os
import signal
import sys
from contextlib import suppress


def kill_family(pid: int) -> None:
    """Kills a process that leads its own group, with the group and all its descendants."""
    import psutil  # The script should cost nothing while it waits.

    family = []
    with suppress(psutil.Error):
        leader = psutil.Process(pid)
        family = [leader, *leader.children(recursive=True)]
    if os.name == "posix":
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    for member in family:
        with suppress(psutil.Error):
            member.kill()


if __name__ == "__main__":
    sys.stdin.buffer.read()
    kill_family(int(sys.argv[1]))
