"""A worker group: a worker for each backend and one for the referee, used in turn."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ctmbench.runner.results import Result
from ctmbench.runner.settings import Contender, Entry, Limits, Profile
from ctmbench.runner.tasks import Task
from ctmbench.runner.workers.process import WorkerError, WorkerProcess

# Importing and warming up are untimed, so a short time limit does not cut them short.
_START_SECONDS = 30.0
_WARM_UP_SECONDS = 10.0
# A backend that watches the clock itself needs a moment to hand back what it has.
_GRACE = 1.1
_REPLY_SECONDS = 0.5
_IDLE_BYTES = 1e9

Outcome = dict[str, Any]


class WorkerGroup:
    """Runs one thing at a time, so the referee never competes with a timed solve.

    `abandoned` is asked many times a second. Once it says yes, `Abandoned` is raised.
    """

    def __init__(self, limits: Limits, jobs: int, abandoned: Callable[[], bool] = bool) -> None:
        self.limits, self.jobs, self.abandoned = limits, jobs, abandoned
        self._solvers: dict[str, WorkerProcess] = {}
        self._profiles: dict[str, Profile] = {}
        self._warm: dict[str, set[str]] = {}
        self._never_warm: set[str] = set()
        self._referee: WorkerProcess | None = None
        self._certified: str | None = None

    def survey(self, entries: Sequence[Entry]) -> list[Profile]:
        """Starts the backends, and returns what each says about itself."""

        def start(entry: Entry) -> Profile:
            profile = self._start(entry)
            self._rest(entry)
            return profile

        with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as threads:
            return list(threads.map(start, entries))

    def run(self, task: Task) -> Iterator[Result]:
        """Yields a result for each of the task's backends, whatever they do."""
        for contender in task.contenders:
            entry, traceback = contender.entry, ""
            try:
                outcome = self._attempt(task, contender)
            except WorkerError as failure:
                outcome, traceback = self._failed(failure), failure.traceback
            finally:
                self._rest(entry)
            if is_answered := "answer" in outcome:
                outcome = self._judged(task, outcome)
            result = task.result(contender, self.jobs, **outcome)
            if result.failed:
                log = {"traceback": traceback, "output": self._solvers[entry.label].output()}
                result = replace(result, log=log)
            if is_answered and self.limits.traces and self._certified == task.digest:
                result = replace(result, trace=self._trace(task, entry))
            yield result

    def close(self) -> None:
        """Ends its workers."""
        for worker in [*self._solvers.values(), self._referee]:
            if worker is not None:
                worker.close()

    def _ask(self, entry: Entry, method: str, *arguments: object, seconds: float) -> Any:
        return self._solvers[entry.label].ask(
            method,
            *arguments,
            seconds=seconds,
            memory=self.limits.memory_for(self.jobs),
            abandoned=self.abandoned,
        )

    def _start(self, entry: Entry) -> Profile:
        """Makes sure that the entry's worker is awake, unless its backend cannot run."""
        label, limits = entry.label, self.limits
        known = self._profiles.get(label)
        if known and (known.broken or known.unavailable or self._solvers[label].resume()):
            return known
        self._solvers[label] = WorkerProcess("ctmbench.runner.workers.solver")
        self._warm[label] = set()
        settings = {
            "tolerance": limits.tolerance,
            "time_limit": limits.seconds,
            "options": entry.options,
        }
        seconds = max(limits.seconds, _START_SECONDS)
        try:
            backend = entry.pickled or entry.backend
            profile = Profile(
                **self._ask(entry, "start", backend, settings, limits.proves, seconds=seconds)
            )
        except WorkerError as failure:
            stage = "" if failure.cause == "exception" else " while it was being imported"
            profile = Profile(broken=f"{failure}{stage}")
        if profile.broken or profile.unavailable:
            self._solvers[label].close()
        # A backend that started once gets another chance with each problem.
        self._profiles.setdefault(label, profile)
        return profile

    def _rest(self, entry: Entry) -> None:
        if (worker := self._solvers.get(entry.label)) and worker.alive:
            if worker.memory() > _IDLE_BYTES:
                worker.close()
            worker.pause()

    def _attempt(self, task: Task, contender: Contender) -> Outcome:
        entry, limit = contender.entry, self.limits.seconds
        profile = self._start(entry)
        if obstacle := profile.broken or profile.unavailable:
            return {"status": "error", "message": obstacle}
        if profile.versions != contender.profile.versions:
            differences = profile.versions.items() ^ contender.profile.versions.items()
            packages = ", ".join(sorted(dict(differences)))
            message = f"is not the version with which the run began: {packages} differs"
            return {"status": "error", "message": message}
        untimed = max(limit, _WARM_UP_SECONDS)
        if reason := self._ask(entry, "load", task.pickled, seconds=untimed):
            return {"status": "unsupported", "message": reason}
        if entry.label not in self._never_warm and task.formulation not in self._warm[entry.label]:
            self._warm[entry.label].add(task.formulation)
            with suppress(WorkerError):
                self._ask(entry, "warm_up", seconds=untimed)
            if not self._solvers[entry.label].alive:
                # The warm-up is our idea, so dying in it costs the backend no result.
                self._never_warm.add(entry.label)
                return self._attempt(task, contender)
        return dict(self._ask(entry, "solve", task.digest, seconds=limit * _GRACE + _REPLY_SECONDS))

    def _trace(self, task: Task, entry: Entry) -> Any:
        """The run that records. Whatever befalls it costs only the trace."""
        untimed = max(self.limits.seconds, _WARM_UP_SECONDS)
        with suppress(WorkerError):
            try:
                self._start(entry)
                if not self._solvers[entry.label].alive:
                    return None
                self._ask(entry, "load", task.pickled, seconds=untimed)
                iterates = self._ask(entry, "trace", seconds=self.limits.seconds + untimed)
            finally:
                self._rest(entry)
            return self._ask_referee(task, "trace", iterates) or None
        return None

    def _failed(self, failure: WorkerError) -> Outcome:
        if failure.cause == "time":
            message = f"no answer within the time limit of {self.limits.seconds:g} s ({failure})"
            return {"status": "timeout", "message": message, "exhausted": True}
        return {"status": "error", "message": str(failure), "exhausted": failure.cause == "memory"}

    def _judged(self, task: Task, outcome: Outcome) -> Outcome:
        answer, limit = outcome.pop("answer"), self.limits.seconds
        seconds = outcome["setup_seconds"] + outcome["solve_seconds"]
        seconds += outcome["waited_seconds"] or 0  # The limit is on wall time.
        if seconds > limit * _GRACE:
            message = f"answered after {seconds:.3g} s, beyond the time limit of {limit:g} s"
            outcome.update(status="timeout", message=message, solver_status=answer["status"])
        else:
            try:
                outcome |= self._ask_referee(task, "judge", answer)
            except WorkerError as failure:
                self._certified = None
                outcome.update(status="error", message=f"the referee failed: {failure}")
        if outcome["altered_input"]:
            note = "it changed its input, and was judged on the original"
            outcome["message"] = "; ".join(filter(None, [outcome["message"], note]))
        return outcome | {"exhausted": seconds > limit / _GRACE and outcome["status"] != "optimal"}

    def _ask_referee(self, task: Task, method: str, data: object) -> Any:
        if self._referee is None or not self._referee.resume():
            self._referee, self._certified = WorkerProcess("ctmbench.runner.workers.referee"), None
        if self._certified != task.digest:
            terms = self.limits.tolerance, self.limits.proves
            self._referee.ask("load", task.pickled, *terms, abandoned=self.abandoned)
            self._certified = task.digest
        return self._referee.ask(method, data, abandoned=self.abandoned)
