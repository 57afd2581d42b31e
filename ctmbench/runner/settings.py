"""What a comparison is asked to do: its backends with their options, and its limits."""

import hashlib
import json
import math
import re
from dataclasses import dataclass, field
from typing import Any, Self

import psutil

from ctmbench.errors import InputError
from ctmbench.files.capacity import group_limits
from ctmbench.model.options import parse_options

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS", "NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS",
)  # fmt: skip
ONE_THREAD = dict.fromkeys(_THREAD_VARIABLES, "1")
_BYTES = {"mb": 1e6, "gb": 1e9, "tb": 1e12, "mib": 2**20, "gib": 2**30, "tib": 2**40}


def fingerprint(*parts: object) -> str:
    """A short hash of plain data."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Entry:
    """A backend under one choice of its options: one row of the comparison."""

    label: str
    backend: str
    options: dict[str, Any] = field(default_factory=dict)
    pickled: bytes | None = field(default=None, repr=False)
    """A class or an instance that was handed over in Python, and is no installed plugin."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Reads "[LABEL=]NAME[:KEY=VALUE,...]"."""
        head, _, listed = text.partition(":")
        label, equals, backend = head.rpartition("=")
        options = parse_options(listed, f"--backend {text!r}")
        if not equals:
            return cls(text if options else backend, backend, options)
        if not label.strip() or not backend.strip():
            raise InputError(f"--backend {text!r}: write a label as LABEL=NAME")
        return cls(label.strip(), backend.strip(), options)


@dataclass(frozen=True)
class Profile:
    """What a backend says about itself on the machine where it runs."""

    versions: dict[str, str] = field(default_factory=dict)
    compared_by_default: bool = True
    specialist: bool = False
    options: dict[str, str] = field(default_factory=dict)
    """In words. Those of an instance from Python are known only to it."""
    unavailable: str | None = None
    """What is missing and how to get it."""
    broken: str | None = None
    """Why it could not be imported or started."""


@dataclass(frozen=True)
class Limits:
    """The terms that are the same for every backend."""

    tolerance: float
    seconds: float
    memory: float | None = None
    """Bytes for one backend. None is an equal share of half of what the system allows."""
    proves: bool = True
    """If not, the referee only recomputes the cost and the limits."""
    traces: bool = False
    """Whether each backend runs once more, to record its iterates."""

    def __post_init__(self) -> None:
        if not 0 < self.tolerance < 1:
            raise InputError(f"--tolerance is {self.tolerance:g}; it must be between 0 and 1")
        if not 0 < self.seconds < math.inf:
            raise InputError(f"--time-limit is {self.seconds:g}; it must be positive and finite")

    def memory_for(self, jobs: int) -> float:
        """The bytes that one backend may hold while `jobs` of them run on this machine."""
        return self.memory or min([psutil.virtual_memory().total, *group_limits()]) / 2 / jobs


@dataclass(frozen=True)
class Contender:
    """An entry as it was found: all that its results depend on, but for the problem."""

    entry: Entry
    profile: Profile
    limits: Limits

    @property
    def identity(self) -> str:
        """Changes with the backend, its options, its source, the versions and the limits."""
        entry, versions = self.entry, self.profile.versions
        return fingerprint(entry.label, entry.backend, entry.options, versions, vars(self.limits))


def parse_memory(text: str) -> float:
    """Bytes, from text such as "500MB", "2G" or "2 GiB"."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([mgt]i?)b?\s*", text.lower())
    if match is None or float(match[1]) == 0:
        raise InputError(f"--memory-limit is {text!r}; give a size with a unit, such as 2GB")
    return float(match[1]) * _BYTES[match[2] + "b"]
