"""Runs tasks on a Dask cluster. Each thread of a Dask worker keeps a group, as a local job does."""

import secrets
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from queue import Empty, SimpleQueue

from distributed import Future, KilledWorker, get_worker
from distributed.comm import get_address_host

from ctmbench.runner.results import Result
from ctmbench.runner.settings import Entry, Limits, Profile
from ctmbench.runner.tasks import Task
from ctmbench.runner.workers.group import WorkerGroup
from ctmbench.runner.workers.process import Abandoned
from ctmbench.solving.cluster import Cluster

_TASKS_PER_THREAD = 2
# A client that is killed cannot say goodbye, so a group that gets no work closes by itself.
_IDLE_SECONDS = 5.0

_idle_groups: dict[WorkerGroup, tuple[str, threading.Timer]] = {}
_idle_lock = threading.Lock()


class ClusterPool:
    """The groups of a Dask cluster."""

    def __init__(self, limits: Limits, cluster: Cluster) -> None:
        self._limits, self._cluster, self._run = limits, cluster, secrets.token_hex(8)

    def survey(self, entries: Sequence[Entry]) -> list[Profile]:
        """See `Pool`."""
        cluster = self._cluster
        with cluster.connection():
            future = cluster.submit(_survey, self._run, self._limits, cluster.threads(), entries)
            return list(future.result())

    def run(self, tasks: Iterator[Task]) -> Iterator[Result]:
        """See `Pool`."""
        cluster = self._cluster
        finished: SimpleQueue[Future] = SimpleQueue()
        pending: dict[Future, Task] = {}
        while True:
            with cluster.connection():
                threads = cluster.threads()
            room = _TASKS_PER_THREAD * max(threads.total(), 1)
            while len(pending) < room and (task := next(tasks, None)):
                with cluster.connection():
                    future = cluster.submit(_run, self._run, self._limits, threads, task)
                pending[future] = replace(task, pickled=b"")
                future.add_done_callback(finished.put)
            if not pending:
                return
            try:
                future = finished.get(timeout=_IDLE_SECONDS)
            except Empty:
                continue  # Workers may have come or gone, and so may the scheduler.
            with cluster.connection():
                results = _collect(future, pending.pop(future))
            yield from results

    def close(self) -> None:
        """See `Pool`. Tasks that are still running notice that they were cancelled."""
        client = self._cluster.client
        with suppress(Exception):
            if client.status == "running":
                client.run(_close_idle, self._run, on_error="ignore", callback_timeout=5)
        self._cluster.close()


def _collect(future: Future, task: Task) -> list[Result]:
    try:
        return list(future.result())
    except KilledWorker:
        message = "every Dask worker that took this problem died"
        return [task.result(c, 0, status="error", message=message) for c in task.contenders]


def _survey(
    run: str, limits: Limits, threads: Counter[str], entries: Sequence[Entry]
) -> list[Profile]:
    with _borrowed_group(run, limits, threads) as group:
        return group.survey(entries)
    return []


def _run(run: str, limits: Limits, threads: Counter[str], task: Task) -> list[Result]:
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
