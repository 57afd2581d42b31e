"""Judges policies on the problems of a file, all against one solve of each problem."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np

from ctmbench.backends.base import Backend
from ctmbench.backends.batching import ask
from ctmbench.backends.discovery import DEFAULT_BACKEND
from ctmbench.backends.native import Native
from ctmbench.errors import InputError
from ctmbench.model.batch import Batch
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array, Indices
from ctmbench.referee.answers import Answers
from ctmbench.referee.hint import Hints
from ctmbench.referee.proofs import Proofs
from ctmbench.referee.solution import Solution
from ctmbench.referee.stack import SolutionStack
from ctmbench.runner.effort import Effort
from ctmbench.solving.certificates import FileName, certificate_file
from ctmbench.solving.parts import cut, in_order, thread_count
from ctmbench.solving.pipeline import Job, given, where_valid, with_certificates
from ctmbench.solving.refereeing import Referee
from ctmbench.solving.single import configured

# Searches are granted their effort a round at a time: about a hundredth of the stack, but no fewer.
_ROUND_SEARCHES = 8
_KEPT = ("optimal", "suboptimal", "feasible")
_TARGETS = frozenset({"min_sinr", "min_rate", "max_time"})

Advance = Callable[[int], object]


class Samples(Protocol):
    """Problems that differ only in their gains and per-user keys, as those of a file do."""

    @property
    def first(self) -> Problem: ...
    @property
    def name(self) -> str: ...
    @property
    def is_stack(self) -> bool: ...
    def __len__(self) -> int: ...
    def batch(self, chosen: slice, /) -> Batch: ...


class Policy(NamedTuple):
    """A name, and either the powers for every sample or a configured backend that finds them."""

    name: str
    source: Array | Backend


@dataclass(eq=False)
class Verdicts:
    """The solutions of one policy, or the best known, for every sample of a file."""

    name: str
    tolerance: float
    parts: list[SolutionStack] = field(default_factory=list)
    targets: list[Indices] = field(default_factory=list)
    """For each part, `[sample]`: the users who meet their targets, and all who have any."""

    def add(self, batch: Batch, solutions: SolutionStack) -> None:
        """Takes the next part."""
        self.parts.append(solutions)
        if batch.features & _TARGETS:
            self.targets.append(_targets_met(batch, solutions, self.tolerance))

    def column(self, name: str) -> np.ndarray:
        """A field of the solutions, with the sample axis first."""
        return np.concatenate([getattr(part, name) for part in self.parts])

    def kept(self) -> np.ndarray:
        """Where there are powers that keep the limits."""
        # A search that ran out of time may still have found some.
        status, is_within = self.column("status"), self.column("violation") <= self.tolerance
        return np.isin(status, _KEPT) | ((status == "timeout") & is_within)

    def costs(self) -> Array:
        """Infinite where there are no powers that keep the limits."""
        return np.where(self.kept(), self.column("cost"), math.inf)

    def __getitem__(self, sample: int) -> Solution:
        for part in self.parts:
            if sample < len(part):
                return part[sample]
            sample -= len(part)
        raise IndexError(sample)

    def __iter__(self) -> Iterator[Solution]:
        return chain.from_iterable(self.parts)


class _Part:
    """Some samples, with what the referee has proved of the valid ones."""

    def __init__(self, problems: Samples, job: Job, most_nodes: int | None, chosen: slice) -> None:
        self.batch, self.chosen, self.job = problems.batch(chosen), chosen, job
        self.proofs: dict[str, Proofs] = {}
        """For each batch that `where_valid` makes, by the name of its first sample."""
        self.hints: dict[str, Hints | None] = {}
        """Likewise, and only for certificates, since trees are large."""
        self.solve(most_nodes)

    def solve(self, most_nodes: int | None) -> None:
        """Finds the `best` known."""

        def decide(batch: Batch, _: Indices | slice) -> SolutionStack:
            job, key = self.job, batch.labels.of(0)
            if not job.referee.proves:
                return self._judged(batch, ask(job.solver, batch), DEFAULT_BACKEND)
            options = None if most_nodes is None else {"max_iterations": most_nodes}
            answers, self.proofs[key] = job.referee.certify(batch, options, job.certificates)
            if job.certificates:
                self.hints[key] = answers.hints
            return self._judged(batch, replace(answers, hints=None), DEFAULT_BACKEND)

        self.best = where_valid(self.batch, decide)

    def judge(self, policy: Policy, is_certified: bool = False) -> SolutionStack:
        """Against the bounds that are proved already."""
        name, source = policy

        def decide(batch: Batch, valid: Indices | slice) -> SolutionStack:
            if isinstance(source, Backend):
                try:
                    # A bad option would cost it every sample.
                    answers = ask(source, batch, strict=self.chosen.start == 0)
                except InputError as error:
                    raise InputError(f"--against {name}: {error}") from None
                stack = self._judged(batch, replace(answers, hints=None), name)
            else:
                stack = self._judged(batch, given(batch, source[self.chosen][valid]), None)
            if not is_certified:
                return stack
            hints = self.hints[batch.labels.of(0)]
            return with_certificates(batch, stack, hints, self.job.referee.tolerance)

        return where_valid(self.batch, decide)

    def _judged(self, batch: Batch, answers: Answers, name: str | None) -> SolutionStack:
        return self.job.referee.judge(batch, answers, name, self.proofs.get(batch.labels.of(0)))


def judge_policies(
    problems: Samples,
    policies: Sequence[Policy],
    tolerance: float,
    time_limit: float | None,
    prove: bool = True,
    advance: Advance = int,
    certificate: FileName | None = None,
) -> tuple[Verdicts, list[Verdicts]]:
    """Native's solutions, and each policy's. `advance` is told of every one of them.

    The file `certificate` gets the first policy's proofs.
    """
    native = configured(DEFAULT_BACKEND, tolerance, time_limit, None)[0]
    referee = replace(Referee.of(native, prove), is_brief=False)
    job = Job(native, DEFAULT_BACKEND, referee, certificates=certificate is not None)
    job.check(problems.first)
    for _, source in policies:
        if isinstance(source, Native):
            source.proves = prove
    best, *judged = (Verdicts(name, tolerance) for name in ["native", *(p.name for p in policies)])
    with certificate_file(certificate) as write:
        for part in _solved_parts(problems, policies, job):
            best.add(part.batch, part.best)
            judged[0].add(part.batch, write(part.judge(policies[0], job.certificates)))
            advance(2 * len(part.batch))
            for policy, verdicts in zip(policies[1:], judged[1:], strict=True):
                verdicts.add(part.batch, part.judge(policy))
                advance(len(part.batch))
    return best, judged


def _solved_parts(problems: Samples, policies: Sequence[Policy], job: Job) -> Iterator[_Part]:
    native, tolerance = job.solver, job.referee.tolerance
    parts = list(cut(len(problems), problems.first, native))
    threads = min(thread_count(None), len(parts))
    is_searched = job.referee.proves and not problems.first.cost.is_convex
    if not is_searched or len(problems) == 1 or native.time_limit is not None:
        yield from in_order(partial(_Part, problems, job, None), parts, native, threads)
        return
    effort = Effort(len(problems), problems.first.users)
    size = max(_ROUND_SEARCHES, len(parts) // 100)
    # The given powers that may yet be optimal on every sample.
    flawless = [policy for policy in policies if not isinstance(policy.source, Backend)]
    for first in range(0, len(parts), size):
        own = parts[first : first + size]
        solve = partial(_Part, problems, job, effort.grant(own[-1].stop - own[0].start))
        solved = list(in_order(solve, own, native, threads))
        for part in solved:
            effort.charge(part.best)
        flawless = [policy for policy in flawless if _is_optimal(policy, solved, tolerance)]
        yield from solved


def _targets_met(batch: Batch, solutions: SolutionStack, tolerance: float) -> Indices:
    """A target is an SINR target, a rate floor or a deadline. A user must meet all of its own."""
    chances, shape = batch.state_probabilities, batch.gains.shape[:3]
    chances = np.ones(1) if chances is None else chances
    sinr, rates, times = (
        getattr(solutions, name).reshape(shape)[:, chances > 0]
        for name in ("sinr", "rates", "times")
    )
    leeway, mean_times = 1 + tolerance, chances[chances > 0] @ times
    is_met = ((sinr * leeway >= batch.min_sinr) & (rates * leeway >= batch.min_rate)).all(axis=1)
    is_met &= mean_times <= batch.max_time[:, 0] * leeway
    has_any = ((batch.min_sinr > 0) | (batch.min_rate > 0) | (batch.max_time < math.inf))[:, 0]
    return np.stack(np.broadcast_arrays((is_met & has_any).sum(axis=1), has_any.sum(axis=1)), 1)


def _is_optimal(policy: Policy, parts: list[_Part], tolerance: float) -> bool:
    """Whether its powers all are. Where that hangs on a search cut short, the search goes on.

    So the exit status of `check` never depends on the stack's budget. The first sample that is not
    optimal settles it, and ends the extra work.
    """
    open_parts = []
    for part in parts:
        stack = part.judge(policy)
        is_open = (stack.status == "suboptimal") & (stack.cost * (1 - tolerance) <= part.best.cost)
        if not (is_open | (stack.status == "optimal")).all():
            return False
        open_parts += [part] * bool(is_open.any())
    for part in open_parts:
        part.solve(None)
        if (part.judge(policy).status != "optimal").any():
            return False
    return True
