"""The scorecard of `ctmbench check`, for arrays in Python."""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

from numpy.typing import ArrayLike

from ctmbench.backends.base import Backend, refusal
from ctmbench.backends.discovery import DEFAULT_BACKEND
from ctmbench.errors import InputError
from ctmbench.files.results import json_lines
from ctmbench.model.batch import Batch
from ctmbench.model.display import html_table
from ctmbench.model.keywords import ProblemKeys, takes_keys
from ctmbench.model.labels import by_label
from ctmbench.model.problem import Problem
from ctmbench.model.values import brief
from ctmbench.referee.solution import DEFAULT_TOLERANCE
from ctmbench.report.cells import Table
from ctmbench.report.scorecard import Scorecard
from ctmbench.report.terminal import printable
from ctmbench.runner.entries import named_entries
from ctmbench.runner.policies import Policy, judge_policies
from ctmbench.solving.single import BackendChoice, configured
from ctmbench.solving.stacks import power_rows


class Scores:
    """What `scorecard` found. It prints, and shows in a notebook, as its tables."""

    def __init__(self, card: Scorecard) -> None:
        self._card = card

    @cached_property
    def results(self) -> list[dict[str, Any]]:
        """One for each policy and sample, as `ctmbench check --json` prints them."""
        return [json.loads(line) for part in self._card.parts() for line in json_lines(*part)]

    def __repr__(self) -> str:
        lines = [self._card.subject]
        for table in self._tables():
            lines += [table.title, *table.lines(), table.note, ""]
        return "\n".join(map(printable, [*lines, *self._remarks()]))

    def _repr_html_(self) -> str:
        subject = self._card.subject
        tables = (
            html_table(f"{table.title}: {subject}. {table.note}", table.columns, table.rows)
            for table in self._tables()
        )
        return "".join(tables) + html_table("", [], [[line] for line in self._remarks()])

    def _tables(self) -> list[Table]:
        return self._card.tables() if self._card.covered.any() else []

    def _remarks(self) -> list[str]:
        lines = []
        for headline, own in map(self._card.findings, self._card.policies):
            lines += [headline, *(f"  {line}" for line in own)]
        return lines + self._card.caveats()


@takes_keys
def scorecard(
    gains: ArrayLike,
    powers: Mapping[str, ArrayLike] | None = None,
    against: BackendChoice | Iterable[BackendChoice] = (),
    report: str | os.PathLike[str] | None = None,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    prove: bool = True,
    **keys: Unpack[ProblemKeys],
) -> Scores:
    """Scores policies against the optimum and beside baselines, as `ctmbench check` does.

    Parameters
    ----------
    gains : [sample][receiver][transmitter], linear
        As for `solve_stack`.
    powers : dict
        Each policy's name and its powers, `[sample][user]`, in the unit of the caps.
    against : list
        The baselines, each "NAME[:KEY=VALUE,...]" or a `Backend`.
    report : path
        A folder for the page, the tables and the figures.
    tolerance : float
        The relative gap and violation that count as optimal.
    time_limit : seconds
        For each sample's optimum, and for each baseline on each sample.
    prove : bool
        If false, the scores are against the best powers known, and no optimum is proved.
    **keys
        As for `solve_stack`.

    Returns
    -------
    Scores
        It prints as its tables. Its `results` are the lines of `ctmbench check --json`.

    Raises
    ------
    InputError
        For bad input. A bad sample costs only itself.

    Examples
    --------
    >>> gains = [[[15, 9], [9, 3]]]
    >>> card = ctmbench.scorecard(gains, {"second": [[0, 1]]}, ["greedy"], cost="sum-rate")
    >>> [(line["policy"], round(line["ratio"], 3)) for line in card.results]
    [('second', 2.0), ('greedy', 1.0)]
    """
    samples = _Samples(Batch.from_arrays(gains, keys))
    limits = configured(DEFAULT_BACKEND, tolerance, time_limit, None)[0]
    if not isinstance(given := {} if powers is None else powers, Mapping):
        raise InputError(f"powers is {brief(powers)}; give a dictionary, such as {{'mine': array}}")
    policies = [
        Policy(str(name), power_rows(samples.whole, by_label(own, "powers", samples.whole.names)))
        for name, own in given.items()
    ]
    for name, solver in _baselines(against, limits):
        if reason := refusal(solver, samples.first):
            raise InputError(f"against has {name}, which does not take these problems: {reason}")
        if any(policy.name == name for policy in policies):
            raise InputError(f"two policies are named {name!r}; give each its own")
        policies.append(Policy(name, solver))
    if not policies:
        raise InputError("there is nothing to score; give powers or against")
    if report is not None:
        from ctmbench.report import scorecard_files  # Matplotlib is slow to import.

        scorecard_files.check_folder(Path(report), [])
    verdicts = judge_policies(samples, policies, limits.tolerance, limits.time_limit, bool(prove))
    card = Scorecard(samples, *verdicts, limits.tolerance, bool(prove))
    if report is not None:
        scorecard_files.write_scorecard(card, Path(report), ["The arrays were given in Python."])
    return Scores(card)


class _Samples:
    """A batch as `runner.policies.Samples`."""

    is_stack = True

    def __init__(self, whole: Batch) -> None:
        self.whole, self.name, self.first = whole, whole.name, _first_sound(whole)

    def __len__(self) -> int:
        return len(self.whole)

    def batch(self, chosen: slice) -> Batch:
        return self.whole[chosen]


def _first_sound(batch: Batch) -> Problem:
    for sample in range(len(batch)):
        with suppress(InputError):
            return batch.problem(sample)
    return batch.problem(0)


def _baselines(against: Any, limits: Backend) -> Iterable[tuple[str, Backend]]:
    settings = limits.tolerance, limits.time_limit
    is_one = isinstance(against, str) or not isinstance(against, Iterable)
    for choice in [against] if is_one else against:
        if not isinstance(choice, str):
            yield configured(choice, *settings, None)[::-1]
            continue
        for entry in named_entries([choice]):
            yield entry.label, configured(entry.backend, *settings, entry.options)[0]
