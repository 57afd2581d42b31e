"""The record of a run: what was asked, of which software, on which machine."""

import json
import os
import platform
import socket
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import psutil

from ctmbench._core.runtime import VECTOR_BUILD
from ctmbench.errors import InputError
from ctmbench.runner.settings import Contender, Entry, Limits
from ctmbench.runner.sources import IN_PYTHON


@dataclass(frozen=True, kw_only=True)
class Record:
    """One `compare` command, as `run.json` holds it."""

    started: str
    sources: list[str]
    """Suites by name, and files by their full path."""
    problem_options: list[str]
    """The options that changed or read the problems, as they were typed."""
    seed: int
    limit: int | None
    only: int | None
    tolerance: float
    time_limit: float
    memory_limit: float | None
    jobs: int
    scheduler: str | None
    backends: list[dict[str, Any]]
    """For each: `label`, `backend`, `options`, `versions` and `identity`, and maybe `in_python`."""
    left_out: dict[str, str] = field(default_factory=dict)
    """The backends that did not run, each with the reason."""
    machine: dict[str, Any]
    finished: bool = False
    command: list[str] = field(default_factory=list)
    """As it was typed. Empty for a call from Python."""
    sweep: dict[str, list[Any]] | None = None
    prove: bool = True
    trace: bool = False

    @classmethod
    def begin(cls, contenders: Sequence[Contender], limits: Limits, **request: Any) -> Self:
        """The record of a command that starts now, on this machine."""
        return cls(
            started=datetime.now(UTC).isoformat(timespec="seconds"),
            tolerance=limits.tolerance,
            time_limit=limits.seconds,
            memory_limit=limits.memory,
            prove=limits.proves,
            trace=limits.traces,
            backends=[
                {key: getattr(c.entry, key) for key in ("label", "backend", "options")}
                | {"versions": c.profile.versions, "identity": c.identity}
                | ({"in_python": True, "options": c.profile.options} if c.entry.pickled else {})
                for c in contenders
            ],
            machine=_machine(),
            **request,
        )

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        """Fields from later releases are passed over."""
        return cls(**{f.name: data[f.name] for f in fields(cls) if f.name in data})

    @property
    def identities(self) -> set[str]:
        """Those of its backends."""
        return {backend["identity"] for backend in self.backends}

    def repeat_arguments(self, identity: str, position: int) -> list[str]:
        """The command that runs one of its backends on one of its problems again, if any can."""
        backend = next(b for b in self.backends if b["identity"] == identity)
        if backend.get("in_python") or IN_PYTHON in self.sources:
            return []
        options = ",".join(
            f"{key}={json.dumps(value)}" for key, value in backend["options"].items()
        )
        name = f"{backend['backend']}:{options}".rstrip(":")
        with suppress(InputError):  # The label is the better spelling, if it is one.
            typed = Entry.parse(backend["label"])
            if (typed.backend, typed.options) == (backend["backend"], backend["options"]):
                name = backend["label"]
        more = ["--no-proof"] * (not self.prove)
        for key, values in (self.sweep or {}).items():
            more += ["--sweep", f"{key}={','.join(map(str, values))}"]
            more += ["--limit", str(self.limit)] * bool(self.limit)
        memory = ["--memory-limit", f"{self.memory_limit / 1e6:f}MB"] if self.memory_limit else []
        return [
            "ctmbench", "compare", *self.sources, *self.problem_options,
            "--seed", str(self.seed), "--only", str(position), "--backend", name, *more,
            "--tolerance", str(self.tolerance), "--time-limit", str(self.time_limit), *memory,
        ]  # fmt: skip


def _machine() -> dict[str, Any]:
    return {
        "host": socket.gethostname(),
        "cpu": _processor(),
        "cores": os.cpu_count(),
        "memory_bytes": psutil.virtual_memory().total,
        "vector_build": VECTOR_BUILD,
        "system": platform.platform(),
        "python": platform.python_version(),
        "ctmbench": version("ctmbench"),
    }


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
