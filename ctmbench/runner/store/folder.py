"""The run folder: results that survive whatever interrupts the run.

run.json        the format's number, and a record of each command that ran here
results.jsonl   the latest command's results, appended as they arrive
earlier.jsonl   results that the latest command did not ask for, kept for one that does
powers.jsonl    each answer's powers
failures.jsonl  each failure's traceback and last output
"""

import json
import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ctmbench.atomic import atomic_path, make_folder
from ctmbench.errors import InputError
from ctmbench.model.display import counted
from ctmbench.runner.results import Key, Result
from ctmbench.runner.store.attachments import FAILURES, POWERS, attach, attached
from ctmbench.runner.store.record import Record

FORMAT = 1
RECORD, RESULTS, EARLIER = "run.json", "results.jsonl", "earlier.jsonl"
PAGE, SPREADSHEET, MARKDOWN, LATEX = "report.html", "results.csv", "tables.md", "tables.tex"
_SYNC_SECONDS = 1.0


@dataclass(frozen=True)
class Run:
    """What one or several run folders hold."""

    records: list[Record]
    results: list[Result]
    notes: list[str]
    """What a reader should know before trusting it."""
    origins: dict[tuple[Key, str], Record] = field(default_factory=dict)
    """In a merged run, the record behind each result, by the result's key and host."""
    logs: dict[Key, dict[str, Any]] = field(default_factory=dict)
    """The `traceback` and `output` of failures."""

    def repeat_arguments(self, result: Result) -> list[str]:
        """The command that runs one result's backend on its problem again."""
        record = self.origins.get((result.key, result.host), self.records[-1])
        return record.repeat_arguments(result.identity, result.position)


def new_folder(title: str) -> Path:
    """Makes a folder under runs/ that no other run has."""
    words = re.sub(r"[^\w-]+", "-", title)[:40]
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{words}"
    for attempt in count(1):
        path = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        path.parent.mkdir(exist_ok=True)
        try:
            path.mkdir()
        except FileExistsError:
            continue
        break
    return path


def read_run(path: Path) -> Run:
    """The latest command's results. The run may be unfinished, or still going."""
    if not (path / RECORD).is_file():
        raise InputError(f"{path} is not a run folder: it has no {RECORD}")
    record = _read_records(path)[-1]
    lines = list(_read_results(path / RESULTS))
    identities = record.identities
    latest = {(r.problem, r.identity): r for r in lines if r and r.identity in identities}
    notes = [] if record.finished else [f"The run in {path} is unfinished."]
    if damaged := lines.count(None):
        notes.append(f"{path / RESULTS} has {damaged} damaged line(s), which were left out.")
    return Run([record], list(latest.values()), notes, logs=dict(attached(path / FAILURES)))


class RunFolder:
    """A run folder that this process alone writes to, until `close`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        make_folder(path)
        for name in (RESULTS, EARLIER, POWERS, FAILURES, PAGE, SPREADSHEET, MARKDOWN, LATEX):
            if (path / name).exists() and not (path / RECORD).exists():
                raise InputError(f"{path} is not a run folder but holds {name}; name another --out")
        with ExitStack() as resources:
            try:
                # The system frees the lock when its holder dies, so it is never stale.
                resources.enter_context(FileLock(path / ".lock", timeout=0))
            except Timeout:
                raise InputError(
                    f"{path} is in use by another run; wait for it, or name another --out"
                ) from None
            self._records = _read_records(path) if (path / RECORD).exists() else []
            self._resources = resources.pop_all()
        self._stored = {
            result.key: result
            for name in (EARLIER, RESULTS)
            for result in _read_results(path / name)
            if result
        }
        self._current: dict[Key, Result] = {}
        self._reused: set[Key] = set()
        self._synced = time.monotonic()

    def begin(self, record: Record) -> None:
        """Records a new command, and readies the results' file for it."""
        with self._writing():
            same = self._records and _problems(self._records[-1]) == _problems(record)
            kept = read_run(self.path).results if same else []
            kept = [r for r in kept if r.final and r.identity in record.identities]
            if self._records:
                self._sort_out(kept)
            self._in_file = {result.key for result in kept}
            self._records.append(record)
            self._write_records()
            self._file = self._resources.enter_context((self.path / RESULTS).open("ab", 0))

    def reuse(self, key: Key) -> Result | None:
        """The stored result that answers this question, if it need not be tried again."""
        result = self._stored.get(key)
        if result is None or not result.final:
            return None
        self._reused.add(key)
        return result

    def add(self, result: Result) -> None:
        """Stores a result of the current command, new or resumed."""
        if result.key not in self._in_file:
            line = f"{result.to_json()}\n".encode()
            with self._writing():
                attach(self.path, result)
                while line:
                    line = line[self._file.write(line) :]
                if time.monotonic() > self._synced + _SYNC_SECONDS:
                    os.fsync(self._file.fileno())
                    self._synced = time.monotonic()
        result = replace(result, powers=None, log=None)
        self._current[result.key] = self._stored[result.key] = result

    def finish(self, complete: bool) -> Run:
        """Ends the current command, and returns its results."""
        results = list(self._current.values())
        with self._writing():
            os.fsync(self._file.fileno())
            self._file.close()
            if self._in_file or (self.path / EARLIER).exists():
                self._sort_out(results)
            self._records[-1] = replace(self._records[-1], finished=complete)
            self._write_records()
        notes = [] if complete else ["Some problems could not be read, and are missing."]
        if self._reused:
            notes.append(
                f"Reused {counted(len(self._reused), 'stored result')} of {len(results):,}. An "
                "edited helper module or a retrained model is not noticed; to run them again, "
                f"name a new --out, or delete {self.path}."
            )
        if others := len(self._stored) - len(results):
            notes.append(
                f"{others} result(s) for other problems, options or versions were not used; "
                f"they are kept in {EARLIER}."
            )
        return Run(self._records[-1:], results, notes, logs=dict(attached(self.path / FAILURES)))

    def close(self) -> None:
        """Lets other runs use the folder."""
        self._resources.close()

    def _sort_out(self, results: list[Result]) -> None:
        """Leaves exactly these in the results' file. This also mends a torn last line."""
        keys = {result.key for result in results}
        others = [result for key, result in self._stored.items() if key not in keys]
        # In this order, a result is in at least one of the two files at every moment.
        if others:
            _write_results(self.path / EARLIER, self._stored.values())
        _write_results(self.path / RESULTS, results)
        if others:
            _write_results(self.path / EARLIER, others)
        else:
            (self.path / EARLIER).unlink(missing_ok=True)

    def _write_records(self) -> None:
        content = {"format": FORMAT, "commands": [asdict(record) for record in self._records]}
        with atomic_path(self.path / RECORD) as temporary:
            temporary.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"cannot write to {self.path}: {error.strerror}; the finished results are safe, "
                f"and the same command with --out {self.path} resumes"
            ) from None


def _problems(record: Record) -> tuple[object, ...]:
    chosen = record.seed, record.limit, record.only, record.sweep
    return record.sources, record.problem_options, *chosen


def _read_records(path: Path) -> list[Record]:
    try:
        content = json.loads((path / RECORD).read_bytes())
        if (found := content["format"]) == FORMAT:
            records = [Record.from_dict(command) for command in content["commands"]]
            records[-1].repeat_arguments(min(records[-1].identities), 1)
            return records
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path / RECORD} is damaged, or is not the record of a run") from None
    raise InputError(
        f"{path} has format {found!r}, but this ctmbench reads format {FORMAT}; "
        "a newer run needs a newer ctmbench"
    )


def _read_results(path: Path) -> Iterator[Result | None]:
    """Each line's result, or None for a torn or damaged one."""
    if not path.exists():
        return
    with path.open("rb") as lines:
        for line in filter(bytes.strip, lines):
            try:
                yield Result.from_json(line)
            except ValueError:
                yield None


def _write_results(path: Path, results: Iterable[Result]) -> None:
    with atomic_path(path) as temporary, temporary.open("w") as file:
        file.writelines(f"{result.to_json()}\n" for result in results)
