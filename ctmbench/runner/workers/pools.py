"""Where tasks run. The local pool is here; `cluster.py` has the one on Dask."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from queue import Empty, SimpleQueue
from typing import Protocol

from ctmbench.runner.results import Result
from ctmbench.runner.settings import Entry, Limits, Profile
from ctmbench.runner.tasks import Task
from ctmbench.runner.workers.group import WorkerGroup

# On Windows, Ctrl-C does not end a wait on a lock, so every wait is this short.
_SPELL_SECONDS = 0.2


class Pool(Protocol):
    """Benches, here or elsewhere."""

    def survey(self, entries: Sequence[Entry]) -> list[Profile]:
        """What each backend says about itself where it will run."""

    def run(self, tasks: Iterator[Task]) -> Iterator[Result]:
        """Yields results as they arrive. Takes a task only when there is room for it."""

    def close(self) -> None:
        """Stops all work, and ends every worker."""


class LocalPool:
    """`jobs` groups on this machine, each watched by a thread."""

    def __init__(self, limits: Limits, jobs: int) -> None:
        self._closed = threading.Event()
        self._groups = [WorkerGroup(limits, jobs, self._closed.is_set) for _ in range(jobs)]
        self._threads = ThreadPoolExecutor(jobs)

    def survey(self, entries: Sequence[Entry]) -> list[Profile]:
        """See `Pool`."""
        # In a thread, so that Ctrl-C finds this one free to close the pool.
        profiles = self._threads.submit(self._groups[0].survey, entries)
        while not profiles.done():
            wait([profiles], _SPELL_SECONDS)
        return profiles.result()

    def run(self, tasks: Iterator[Task]) -> Iterator[Result]:
        """See `Pool`."""
        events: SimpleQueue[Result | WorkerGroup | BaseException] = SimpleQueue()

        def work(group: WorkerGroup, task: Task) -> None:
            try:
                for result in group.run(task):
                    events.put(result)
                events.put(group)
            except BaseException as error:
                events.put(error)

        idle = self._groups[::-1]
        while True:
            while idle and (task := next(tasks, None)):
                self._threads.submit(work, idle.pop(), task)
            if len(idle) == len(self._groups):
                return
            try:
                event = events.get(timeout=_SPELL_SECONDS)
            except Empty:
                continue
            if isinstance(event, BaseException):
                raise event
            if isinstance(event, WorkerGroup):
                idle.append(event)
            else:
                yield event

    def close(self) -> None:
        """See `Pool`."""
        self._closed.set()
        self._threads.shutdown()
        for group in self._groups:
            group.close()
