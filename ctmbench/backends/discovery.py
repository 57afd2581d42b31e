"""Finds backends, ours and everyone else's, through entry points."""

import re
from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from ctmbench.backends.base import Backend
from ctmbench.errors import BackendError, InputError, suggest
from ctmbench.referee.solution import DEFAULT_TOLERANCE

# A C++ library lists the calls that led to an error, and gives the cause after the last.
_SOURCE_PLACE = re.compile(r"\.[ch]pp:\d+: ")

GROUP = "ctmbench.backends"
DEFAULT_BACKEND = "native"
# The backends and suites of the first release. A name that we add later may be someone's already,
# and so it gives way to a plugin or a file.
_FIRST_NAMES = {
    GROUP: {
        "native", "cvxpy-clarabel", "cvxpy-ecos", "cvxpy-scs", "mosek", "pyomo-ipopt", "cyipopt",
        "scipy-trust-constr", "scipy-slsqp", "scipy-lbfgsb",
    },
    "ctmbench.suites": {"quick", "formulations", "paper", "hard", "scaling", "soak"},
}  # fmt: skip


@cache
def registered(group: str) -> dict[str, list[EntryPoint]]:
    """A group's entry points by name. Nothing is imported."""
    found: dict[str, list[EntryPoint]] = {}
    for point in sorted(entry_points(group=group), key=lambda point: point.name):
        found.setdefault(point.name, []).append(point)
    return {
        name: points if len(points) == 1 else [p for p in points if not gives_way(p)] or points
        for name, points in found.items()
    }


def gives_way(point: EntryPoint) -> bool:
    """Whether this is a later name of ours, which whatever else has that name takes over."""
    is_ours = point.dist is not None and point.dist.name == "ctmbench"
    return is_ours and point.name not in _FIRST_NAMES.get(point.group, ())


def find(group: str, name: str, noun: str, error: type[InputError] = InputError) -> EntryPoint:
    """The one entry point of this name."""
    known = registered(group)
    if name not in known:
        raise error(f"there is no {noun} {name!r}; {suggest(name, known)}")
    if len(known[name]) > 1:
        packages = sorted(point.dist.name if point.dist else point.value for point in known[name])
        raise error(
            f"the packages {' and '.join(packages)} each register a {noun} named {name!r}; "
            "uninstall one, or rename its entry point"
        )
    return known[name][0]


def backend_names() -> list[str]:
    """The names of all installed backends, the default first, available or not.

    Examples
    --------
    >>> ctmbench.backend_names()[0]
    'native'
    """
    return sorted(registered(GROUP), key=lambda name: name != DEFAULT_BACKEND)


@cache
def backend_class(name: str) -> type[Backend]:
    """Imports a backend."""
    point = find(GROUP, name, "backend", BackendError)
    try:
        loaded = point.load()
    except (Exception, SystemExit) as error:
        raise BackendError(f"backend {name!r} failed to import: {describe(error)}") from error
    if not (isinstance(loaded, type) and issubclass(loaded, Backend)):
        raise BackendError(f"backend {name!r} is {point.value}, which is not a ctmbench.Backend")
    return loaded


def create_backend(
    backend: str | type[Backend],
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> Backend:
    """A configured backend, which may yet be unavailable.

    Settings are assigned after construction, so a plugin may have an `__init__` of its own.
    """
    kind = backend_class(backend) if isinstance(backend, str) else backend
    try:
        instance = kind()
    except Exception as error:
        raise BackendError(f"backend {backend!r} failed to start: {describe(error)}") from error
    instance.tolerance, instance.time_limit = tolerance, time_limit
    instance.options = dict(options or {})
    return instance


def describe(error: BaseException) -> str:
    """An exception on one line, with its class unless it is a complaint that explains itself."""
    *places, text = _SOURCE_PLACE.split(" ".join(str(error).split()))
    is_complaint = isinstance(error, InputError) or type(error) in (ValueError, TypeError)
    if text and (is_complaint or places):
        return text
    return f"{type(error).__name__}: {text}".removesuffix(": ")
