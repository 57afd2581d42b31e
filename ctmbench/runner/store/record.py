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
from ctmbench.runner.settings import Contender, Limits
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

    @classmethod
    def begin(cls, contenders: Sequence[Contender], limits: Limits, **request: Any) -> Self:
        """The record of a command that starts now, on this machine."""
        return cls(
            started=datetime.now(UTC).isoformat(timespec="seconds"),
            tolerance=limits.tolerance,
            time_limit=limits.seconds,
            memory_limit=limits.memory,
            backends=[
                {key: getattr(c.entry, key) for key in ("label", "backend", "options")}
                | {"versions": c.profile.versions, "identity": c.identity}
                | ({"in_python": True} if c.entry.pickled else {})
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
        # Python may have given it another label.
        options = ",".join(
            f"{key}={json.dumps(value)}" for key, value in backend["options"].items()
        )
        is_spelling = backend["label"].partition(":")[0] == backend["backend"]
        label = backend["label"] if is_spelling else f"{backend['backend']}:{options}".rstrip(":")
        memory = ["--memory-limit", f"{self.memory_limit / 1e6:f}MB"] if self.memory_limit else []
        return [
            "ctmbench", "compare", *self.sources, *self.problem_options,
            "--seed", str(self.seed), "--only", str(position), "--backend", label,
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
