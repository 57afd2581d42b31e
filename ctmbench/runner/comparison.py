"""A comparison: which backends take part, and which of them must yet meet each problem."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ctmbench.backends.base import refusal
from ctmbench.backends.discovery import GROUP, backend_names, create_backend, describe, find
from ctmbench.errors import BackendError
from ctmbench.runner.results import Result
from ctmbench.runner.settings import Contender, Entry, Limits
from ctmbench.runner.sources import ProblemStream
from ctmbench.runner.store.folder import RunFolder
from ctmbench.runner.tasks import Task
from ctmbench.runner.workers.pools import Pool

# Below this many users, size is no likely reason for running out of time or memory.
_LARGE = 100
_GROWTH = 1.5


def line_up(
    pool: Pool, named: Sequence[Entry], limits: Limits, problems: ProblemStream
) -> tuple[list[Contender], dict[str, str]]:
    """The backends that will run, and the reason for each that will not.

    Without named entries, that is every available backend that is compared by default. A
    specialist must accept every problem, or it would leave the others no common ground.
    """
    entries, left_out = list(named), {}
    for name in () if named else backend_names():
        try:
            find(GROUP, name, "backend", BackendError)
            entries.append(Entry(name, name))
        except BackendError as error:
            left_out[name] = str(error)
    contenders = []
    for entry, profile in zip(entries, pool.survey(entries), strict=True):
        if profile.unavailable:
            left_out[entry.label] = profile.unavailable
        elif not named and not profile.compared_by_default:
            left_out[entry.label] = f"runs only when named, with --backend {entry.label}"
        elif not named and profile.specialist and (reason := _why_left_out(entry, problems)):
            left_out[entry.label] = f"{reason}; --backend {entry.label} runs it"
        else:
            contenders.append(Contender(entry, profile, limits))
    if not contenders:
        reasons = "; ".join(f"{name}: {reason}" for name, reason in left_out.items())
        raise BackendError(f"no backend is available to compare ({reasons or 'none is installed'})")
    return contenders, left_out


def _why_left_out(entry: Entry, problems: ProblemStream) -> str | None:
    """Why a specialist does not join by default, if it does not."""
    try:
        backend = create_backend(entry.backend)
        for problem in problems.preview():
            if problem is None:
                return "a specialist, and there are too many problems to ask it about first"
            if refusal(backend, problem):
                return f"a specialist that declines {problem.name}"
    except Exception as error:
        return describe(error)
    return None


class _SizeLimits:
    """The sizes at which backends ran out of time or memory, so that larger ones are not tried."""

    def __init__(self) -> None:
        self._exhausted: dict[tuple[str, str], Result] = {}
        self._answered: dict[tuple[str, str], int] = {}

    def learn(self, result: Result) -> None:
        kind = result.identity, result.formulation
        if result.exhausted and result.users >= _LARGE:
            if kind not in self._exhausted or result.users < self._exhausted[kind].users:
                self._exhausted[kind] = result
        elif result.solved or result.status == "feasible":
            self._answered[kind] = max(result.users, self._answered.get(kind, 0))

    def obstacle(self, task: Task, contender: Contender) -> Result | None:
        kind = contender.identity, task.formulation
        result = self._exhausted.get(kind)
        if result and self._answered.get(kind, 0) <= result.users <= task.users / _GROWTH:
            return result
        return None


def run_missing(
    problems: ProblemStream,
    contenders: Sequence[Contender],
    pool: Pool,
    folder: RunFolder,
    announce: Callable[[Result], None],
    *,
    every_size: bool = False,
) -> None:
    """Runs what the folder lacks. Announces each result once it is stored, resumed ones too."""
    sizes = _SizeLimits()

    def store(result: Result) -> None:
        folder.add(result)
        sizes.learn(result)
        announce(result)

    def tasks() -> Iterator[Task]:
        for position, problem in problems:
            task = replace(Task.of(problem, position, ()), sweep=problems.swept)
            waiting = []
            for contender in contenders:
                if result := folder.reuse((task.name, task.digest, contender.identity)):
                    store(replace(result, position=position, sweep=task.sweep))
                elif not every_size and (obstacle := sizes.obstacle(task, contender)):
                    store(_not_tried(task, contender, obstacle))
                else:
                    waiting.append(contender)
            if waiting:
                yield replace(task, contenders=tuple(waiting))

    for result in pool.run(tasks()):
        store(result)


def _not_tried(task: Task, contender: Contender, obstacle: Result) -> Result:
    status, resource = ("error", "memory") if obstacle.status == "error" else ("timeout", "time")
    message = f"not tried, since it ran out of {resource} at {obstacle.users} users"
    return task.result(contender, obstacle.jobs, status=status, message=message, attempted=False)
