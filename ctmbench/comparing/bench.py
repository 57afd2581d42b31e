"""Runs pytest-benchmark on problems and backends, from wherever ctmbench is installed."""

import os
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ctmbench.backends.discovery import backend_names, create_backend
from ctmbench.errors import BackendError, InputError
from ctmbench.model.problem import Problem
from ctmbench.runner.settings import Entry, Limits

_CASES = Path(__file__).with_name("bench_cases.py")


class _Parameters:
    """A pytest plugin that hands `bench_cases` its problems and backends."""

    def __init__(self, problems: list[Problem], entries: Sequence[Entry], limits: Limits) -> None:
        self._problems, self._entries, self._limits = problems, entries, limits

    def pytest_generate_tests(self, metafunc: Any) -> None:
        cases = [(each, entry, self._limits) for each in self._problems for entry in self._entries]
        names = [f"{problem.name}/{entry.label}" for problem, entry, _ in cases]
        metafunc.parametrize("case", cases, ids=names)


def bench(
    problems: list[Problem], named: Sequence[Entry], limits: Limits, options: Sequence[str]
) -> int:
    """Returns 0 if all passed, 1 if not, and 2 if pytest could not run them."""
    if not (find_spec("pytest") and find_spec("pytest_benchmark")):
        raise InputError('bench needs pytest-benchmark; install the extra: pip install ".[bench]"')
    import pytest

    for entry in named:
        if missing := create_backend(entry.backend, options=entry.options).unavailable():
            raise BackendError(f"{entry.label} cannot run: {missing}")
    plugin = _Parameters(problems, named or _general_entries(), limits)
    arguments = [
        # The settings of whatever project the user is in do not apply.
        str(_CASES), "-c", os.devnull, f"--rootdir={_CASES.parent}", "--noconftest",
        "-p", "no:cacheprovider", "--import-mode=importlib", "-q", "--tb=line", "-rfs",
        "-W", "ignore:Benchmark fixture was not used",  # A wrong answer fails before it is timed.
        "--benchmark-columns=median,iqr,rounds", *options,
    ]  # fmt: skip
    # Nor do those of a test run that started this one. Under xdist nothing would be timed.
    for variable in ("PYTEST_ADDOPTS", "PYTEST_XDIST_WORKER"):
        os.environ.pop(variable, None)
    with threadpool_limits(1):
        return min(int(pytest.main(arguments, plugins=[plugin])), 2)


def _general_entries() -> list[Entry]:
    entries = []
    for name in backend_names():
        with suppress(BackendError):
            backend = create_backend(name)
            is_general = backend.compared_by_default and backend.specialist is not True
            if is_general and not backend.unavailable():
                entries.append(Entry(name, name))
    return entries
