"""A worker process, as its parent sees it: limited in time and memory, and never left behind."""

import json
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import count
from typing import IO, Any, Literal, cast

import psutil

from ctmbench.runner.settings import ONE_THREAD
from ctmbench.runner.workers import guard, wire

Cause = Literal["time", "memory", "crash", "exception"]

_POLL_SECONDS = 0.05
_POLLS_PER_CENSUS = 10  # Finding descendants reads the whole process table.
_LOG_BYTES, _QUOTED_LETTERS = 4000, 300
_SETTLING_SECONDS = 0.02


class WorkerError(Exception):
    """A request that got no proper reply."""

    def __init__(self, cause: Cause, message: str, traceback: str = "") -> None:
        super().__init__(message)
        self.cause, self.traceback = cause, traceback


class Abandoned(Exception):
    """The run no longer wants this work."""


class WorkerProcess:
    """Runs a module that calls `wire.serve`, on one thread and in a process group of its own."""

    def __init__(self, module: str) -> None:
        environment = os.environ | ONE_THREAD
        # Dask's nanny sets this, and under it glibc hands memory back and faults it in again at
        # every solve. A worker must be timed alike wherever it runs.
        environment.pop("MALLOC_TRIM_THRESHOLD_", None)
        # The worker must find the very plugins that this process found.
        environment["PYTHONPATH"] = os.pathsep.join(entry or os.curdir for entry in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment,
            start_new_session=True,
        )
        self._guard = subprocess.Popen(
            [sys.executable, "-P", guard.__file__, str(self._process.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._usage = psutil.Process(self._process.pid)
        self._messenger = ThreadPoolExecutor(1)
        self._log = b""
        self._logger = threading.Thread(target=self._keep_log, daemon=True)
        self._logger.start()
        self.alive = True

    def ask(
        self,
        method: str,
        *arguments: object,
        seconds: float = math.inf,
        memory: float = math.inf,
        abandoned: Callable[[], bool] = bool,
    ) -> Any:
        """Calls a method in the worker. After any failure but an exception, the worker is dead."""
        self._log = b""
        deadline = time.monotonic() + seconds
        exchange = self._messenger.submit(self._exchange, pickle.dumps((method, arguments)))
        try:
            for poll in count(1):
                answered = bool(wait([exchange], _POLL_SECONDS).done)
                if abandoned():
                    raise Abandoned
                if self.memory(descendants=poll % _POLLS_PER_CENSUS == 0) > memory:
                    raise WorkerError("memory", f"used more than {memory / 1e9:.3g} GB of memory")
                if answered:
                    break
                if self._process.poll() is not None:
                    raise self._crash()
                if time.monotonic() > deadline:
                    raise WorkerError("time", f"was killed after {seconds:.3g} s")
            if exchange.exception():
                raise self._crash()
        except BaseException:
            self.close()
            raise
        reply = exchange.result()
        if reply["pid"] != self._usage.pid:  # In a Windows venv, we started only a launcher.
            with suppress(psutil.Error):
                self._usage = psutil.Process(reply["pid"])
        if "cause" in reply:
            raise WorkerError(reply["cause"], reply["message"], reply["traceback"])
        return reply["value"]

    def output(self) -> str:
        """The end of what it printed during the last request."""
        self._logger.join(_SETTLING_SECONDS)  # The reply comes by another pipe, and may be first.
        return self._log.decode(errors="replace")

    def memory(self, descendants: bool = False) -> int:
        """The bytes that it holds."""
        total = 0
        with suppress(psutil.Error):
            total = self._usage.memory_info().rss
            for child in self._usage.children(recursive=True) if descendants else ():
                total += child.memory_info().rss
        return total

    def pause(self) -> None:
        """Stops it until `resume`, so that no thread it left spinning slows the next solver."""
        self._signal("SIGSTOP")

    def resume(self) -> bool:
        """Undoes `pause`. False if it is dead, which may have happened while it was idle."""
        if self._process.poll() is not None:
            self.close()
        self._signal("SIGCONT")
        return self.alive

    def close(self) -> None:
        """Kills it, with everything that it started."""
        if not self.alive:
            return
        self.alive = False
        guard.kill_family(self._process.pid)
        self._guard.kill()
        self._guard.communicate()
        self._process.wait()
        self._logger.join(1)
        # The messenger may still hold the pipes, so it is the one to close them.
        for stream in (self._process.stdin, self._process.stdout):
            self._messenger.submit(cast(IO[bytes], stream).close)
        self._messenger.shutdown(wait=False)

    def _signal(self, name: str) -> None:
        if self.alive and os.name == "posix":
            with suppress(OSError):
                os.killpg(self._process.pid, getattr(signal, name))

    def _exchange(self, request: bytes) -> dict[str, Any]:
        wire.send(cast(IO[bytes], self._process.stdin), request)
        return dict(json.loads(wire.receive(cast(IO[bytes], self._process.stdout))))

    def _keep_log(self) -> None:
        with cast(IO[bytes], self._process.stderr) as stream:
            while chunk := os.read(stream.fileno(), 1 << 16):
                self._log = (self._log + chunk)[-_LOG_BYTES:]

    def _crash(self) -> WorkerError:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        code = self._process.returncode
        self.close()
        if code is None:
            message = "broke its connection to the runner"
        elif code >= 0:
            message = f"exited with status {code}"
        else:
            names = {member.value: member.name for member in signal.Signals}
            message = f"crashed with signal {names.get(-code, -code)}"
        if last_words := " ".join(self.output()[-_QUOTED_LETTERS:].split()):
            message += f"; its last output: {last_words}"
        return WorkerError("crash", message)
