"""Runs tasks on a Dask cluster. Each thread of a Dask worker keeps a group, as a local job does."""

import logging
import pickle
import secrets
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, Future, KilledWorker, get_worker
from distributed.comm import get_address_host

from ctmbench.errors import InputError
from ctmbench.runner.results import Result
from ctmbench.runner.settings import Entry, Limits, Profile
from ctmbench.runner.tasks import Task
from ctmbench.runner.workers.group import WorkerGroup
from ctmbench.runner.workers.process import Abandoned

_TASKS_PER_THREAD = 2
# A client that is killed cannot say goodbye, so a group that gets no work closes by itself.
_IDLE_SECONDS = 5.0

_idle_groups: dict[WorkerGroup, tuple[str, threading.Timer]] = {}
_idle_lock = threading.Lock()


class ClusterPool:
    """The groups of a Dask cluster, on whose workers ctmbench and the backends are installed."""

    def __init__(self, limits: Limits, address: str, notify: Callable[[str], None]) -> None:
        self._limits, self._address, self._notify = limits, address, notify
        self._run = secrets.token_hex(8)
        self._waiting = False
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    def survey(self, entries: Sequence[Entry]) -> list[Profile]:
        """See `Pool`."""
        with self._connection():
            return list(self._submit(_survey, entries, self._threads()).result())

    def run(self, tasks: Iterator[Task]) -> Iterator[Result]:
        """See `Pool`. The scheduler gives the tasks of a worker that dies to another."""
        finished: SimpleQueue[Future] = SimpleQueue()
        pending: dict[Future, Task] = {}
        while True:
            with self._connection():
                threads = self._threads()
            room = _TASKS_PER_THREAD * max(threads.total(), 1)
            while len(pending) < room and (task := next(tasks, None)):
                with self._connection():
                    future = self._submit(_run, task, threads)
                pending[future] = replace(task, pickled=b"")
                future.add_done_callback(finished.put)
            if not pending:
                return
            try:
                future = finished.get(timeout=_IDLE_SECONDS)
            except Empty:
                continue  # Workers may have come or gone, and so may the scheduler.
            with self._connection():
                results = _collect(future, pending.pop(future))
            yield from results

    def close(self) -> None:
        """See `Pool`. Tasks that are still running notice that they were cancelled."""
        with suppress(Exception):
            if self._client.status == "running":
                self._client.run(_close_idle, self._run, on_error="ignore", callback_timeout=5)
        self._client.close()

    def _threads(self) -> Counter[str]:
        """How many tasks each host can run at once."""
        threads: Counter[str] = Counter()
        for address, count in self._client.nthreads().items():
            threads[get_address_host(address)] += count
        if not threads and not self._waiting:
            self._notify(f"Waiting for workers to join the scheduler at {self._address}")
        self._waiting = not threads
        return threads

    def _submit(self, function: Callable[..., Any], work: object, threads: Counter[str]) -> Future:
        # Pickled here, because Dask would take a task's dataclasses apart and rebuild them.
        message = pickle.dumps((self._run, self._limits, threads, work))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, message, pure=False)

    @contextmanager
    def _connection(self) -> Iterator[None]:
        try:
            yield
        except (Exception, CancelledError) as error:
            cause = " ".join(str(error).split()) or "the connection was lost"
            raise InputError(
                f"the Dask cluster at {self._address} failed ({cause}); check that it "
                "is up and that its workers have this ctmbench, then resume with the same --out"
            ) from None


def _collect(future: Future, task: Task) -> list[Result]:
    try:
        return list(future.result())
    except KilledWorker:
        message = "every Dask worker that took this problem died"
        return [task.result(c, 0, status="error", message=message) for c in task.contenders]


def _survey(message: bytes) -> list[Profile]:
    run, limits, threads, entries = pickle.loads(message)
    with _borrowed_group(run, limits, threads) as group:
        return group.survey(entries)
    return []


def _run(message: bytes) -> list[Result]:
    run, limits, threads, task = pickle.loads(message)
    with _borrowed_group(run, limits, threads) as group:
        return list(group.run(task))
    return []


@contextmanager
def _borrowed_group(run: str, limits: Limits, threads: Counter[str]) -> Iterator[WorkerGroup]:
    """A group for the current Dask task. Swallows `Abandoned`, since nobody awaits the result."""
    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]
    jobs = threads[get_address_host(worker.address)] or worker.state.nthreads
    group = _take_idle(run) or WorkerGroup(limits, jobs)
    group.jobs, group.abandoned = jobs, lambda: state.state == "cancelled"
    try:
        yield group
    except BaseException as error:
        group.close()
        if not isinstance(error, Abandoned):
            raise
    else:
        timer = threading.Timer(_IDLE_SECONDS, _close_idle, [run, group])
        timer.daemon = True
        with _idle_lock:
            _idle_groups[group] = run, timer
            timer.start()


def _take_idle(run: str, wanted: WorkerGroup | None = None) -> WorkerGroup | None:
    with _idle_lock:
        for group, (owner, timer) in _idle_groups.items():
            if owner == run and wanted in (None, group):
                timer.cancel()
                del _idle_groups[group]
                return group
    return None


def _close_idle(run: str, wanted: WorkerGroup | None = None) -> None:
    while group := _take_idle(run, wanted):
        group.close()
