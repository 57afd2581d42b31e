"""Judges policies on the problems of a file, all against one solve of each problem."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ctmbench.backends.base import Answer, Backend
from ctmbench.errors import InputError
from ctmbench.files.problem_file import ProblemFile
from ctmbench.model.batch import Batch
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.solution import Solution
from ctmbench.referee.stack import SolutionStack, store, store_one
from ctmbench.referee.verdicts import checked_powers
from ctmbench.runner.effort import Effort
from ctmbench.solving.refereeing import verdict
from ctmbench.solving.running import ask
from ctmbench.solving.stacks import best_known, certificate_of, check_all

# A part is large enough for the threads to share, and small enough to copy.
_PART_SAMPLES, _PART_GAINS = 8000, 2_000_000
# Searches are granted their effort a part at a time: about a hundredth of the stack, but no fewer.
_PART_SEARCHES = 8

Advance = Callable[[int], object]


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

    def column(self, name: str) -> np.ndarray:
        """A field of the solutions, with the sample axis first."""
        return np.concatenate([getattr(part, name) for part in self.parts])

    def kept(self) -> np.ndarray:
        """Where there are powers that keep the limits."""
        # A search that ran out of time may still have found some.
        status, is_within = self.column("status"), self.column("violation") <= self.tolerance
        return np.isin(status, ("optimal", "suboptimal")) | ((status == "timeout") & is_within)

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


def judge_policies(
    problems: ProblemFile,
    policies: Sequence[Policy],
    tolerance: float,
    time_limit: float | None,
    advance: Advance,
) -> tuple[Verdicts, list[Verdicts]]:
    """Native's solutions, and each policy's. `advance` is told of every one of them."""
    best, *judged = (Verdicts(name, tolerance) for name in ["native", *(p.name for p in policies)])
    is_rationed = not problems.first.cost.is_convex and len(problems) > 1 and time_limit is None
    effort = Effort(len(problems), problems.first.users)
    most = max(_PART_SEARCHES, len(problems) // 100) if is_rationed else _PART_SAMPLES
    # The given powers that may yet be optimal on every sample.
    flawless = [source for _, source in policies if not isinstance(source, Backend)]
    for chosen, batch in _parts(problems, most):
        if isinstance(batch, SolutionStack):
            for verdicts in (best, *judged):
                verdicts.parts.append(batch)
            advance(1 + len(policies))
            continue
        options = {"max_iterations": effort.grant(len(batch))} if is_rationed else None
        solved = best_known(
            batch, tolerance=tolerance, time_limit=time_limit, options=options, progress=advance
        )
        if is_rationed:
            effort.charge(solved)
            flawless = [p for p in flawless if _prove_optimal(batch, p[chosen], solved, tolerance)]
        best.parts.append(solved)
        for policy, verdicts in zip(policies, judged, strict=True):
            if isinstance(policy.source, Backend):
                draws = map(problems.attempt, range(len(problems))[chosen])
                answers = _answers(policy, draws, is_first=not verdicts.parts, advance=advance)
                stack = _judge_answers(policy.name, answers, batch, solved, tolerance)
            else:
                powers = policy.source[chosen]
                stack = check_all(batch, powers, solved, tolerance=tolerance, progress=advance)
            verdicts.parts.append(stack)
    return best, judged


def _parts(problems: ProblemFile, most: int) -> Iterator[tuple[slice, Batch | SolutionStack]]:
    """Runs of samples. One that cannot stand in a batch comes as its verdict."""
    if not isinstance(problems.samples, list):
        size = max(1, min(most, _PART_GAINS // problems.first.gains.size))
        for first in range(0, len(problems), size):
            yield slice(first, first + size), problems.batch(slice(first, first + size))
        return
    # Gains that stay a list have some sample that is no matrix.
    for index in range(len(problems)):
        problem, name = problems.attempt(index), problems.name_of(index)
        if isinstance(problem, Problem):
            yield slice(index, index + 1), Batch.of([problem])
            continue
        bad = SolutionStack(Batch.of([problems.first.with_gains(problems.first.gains, name)]))
        store_one(bad, 0, Solution(problem=name, status="error", message=str(problem)))
        yield slice(index, index + 1), bad


def _prove_optimal(batch: Batch, powers: Array, solved: SolutionStack, tolerance: float) -> bool:
    """Whether all these powers are optimal. Where that hangs on a search cut short, it goes on.

    So the exit status of `check` never depends on the stack's budget. The first sample that is not
    optimal settles it, and ends the extra work.
    """
    stack = check_all(batch, powers, solved, tolerance=tolerance)
    is_open = (stack.status == "suboptimal") & (stack.cost * (1 - tolerance) <= solved.cost)
    if not (is_open | (stack.status == "optimal")).all():
        return False
    for first in range(0, len(batch), _PART_SEARCHES):
        if is_open[chosen := slice(first, first + _PART_SEARCHES)].any():
            few = Batch.of([batch.problem(sample) for sample in range(len(batch))[chosen]])
            longer = best_known(few, tolerance=tolerance)
            for sample, solution in enumerate(longer, first):
                store_one(solved, sample, solution)
            again = check_all(few, powers[chosen], longer, tolerance=tolerance)
            if (again.status != "optimal").any():
                return False
    return True


def _answers(
    policy: Policy, draws: Iterator[Problem | InputError], is_first: bool, advance: Advance
) -> Iterator[tuple[Problem, Any] | Solution]:
    """For each sample, whatever the backend returned, or the verdict if it returned nothing."""
    name, solver = policy
    assert isinstance(solver, Backend)
    for problem in draws:
        if isinstance(problem, InputError):
            yield Solution(problem="", status="error", message=str(problem))
            advance(1)
            continue
        try:
            # A bad option would cost it every sample.
            outcome = ask(problem, solver, name, strict=is_first)
        except InputError as error:
            raise InputError(f"--against {name}: {error}") from None
        is_first = False
        yield outcome if isinstance(outcome, Solution) else (problem, outcome[0])
        advance(1)


def _judge_answers(
    name: str,
    answers: Iterator[tuple[Problem, Any] | Solution],
    batch: Batch,
    best: SolutionStack,
    tolerance: float,
) -> SolutionStack:
    """Powers are judged all at once, against the bounds that are proved already."""
    powers, others = np.zeros((len(batch), *batch.shape)), {}
    words, steps = np.empty(len(batch), dtype=object), np.full(len(batch), math.nan)
    for sample, outcome in enumerate(answers):
        if isinstance(outcome, Solution):
            others[sample] = outcome
            continue
        problem, answer = outcome
        if isinstance(answer, Answer) and answer.claim != "infeasible":
            with suppress(InputError):
                powers[sample] = checked_powers(problem, answer.powers)
                words[sample] = str(answer.status)
                if isinstance(answer.iterations, int):
                    steps[sample] = answer.iterations
                continue
        proof = certificate_of(best[sample])
        others[sample] = verdict(
            problem, answer, tolerance=tolerance, backend=name, certificate=proof
        )
    stack = check_all(batch, powers, best, tolerance=tolerance)
    store(stack, slice(None), {"backend": name, "solver_status": words, "iterations": steps})
    for sample, solution in others.items():
        store_one(stack, sample, solution)
    return stack
