"""Judges policies on the problems of a file, all against one solve of each problem."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np

from ctmbench.backends.base import Answer, Backend, refusal
from ctmbench.backends.batching import OutOfTimeError
from ctmbench.backends.discovery import describe
from ctmbench.errors import InputError
from ctmbench.files.problem_file import ProblemFile
from ctmbench.model.batch import Batch, form_of
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.solution import Solution
from ctmbench.referee.stack import SolutionStack, store, store_one
from ctmbench.referee.verdicts import checked_powers
from ctmbench.solving.refereeing import failure
from ctmbench.solving.stacks import best_known, check_all

# A part is small enough to hold as problems, and large enough for the threads to share.
_PART_SAMPLES, _PART_GAINS = 8000, 2_000_000
# For a search, the effort is set anew after this many samples.
_PART_SEARCHES = 8
# Nodes times users: some seconds of search. More proves more hard samples, and waits longer.
_PATIENCE = 2e7
# So few nodes cost about as much as the local searches that find the powers.
_LEAST_NODES = 100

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


class _Effort:
    """Keeps a stack from waiting for searches that do not finish.

    Together, those may take a fixed allowance and as many nodes as the finished ones took. After
    that each is cut short, and still gives good powers and a true bound. It counts nodes and not
    seconds, so that the scores do not depend on the machine.
    """

    def __init__(self, users: int) -> None:
        # Beyond a hundred users, the work at a node grows with their square.
        self._allowance = self._credit = _PATIENCE / (users * (1 + users / 100))

    def options(self) -> dict[str, int]:
        """Native's, for the next part."""
        nodes = 2 * min(self._credit, self._allowance) / _PART_SEARCHES
        return {"max_iterations": max(_LEAST_NODES, int(nodes))}

    def learn(self, solved: SolutionStack) -> None:
        """Takes account of a part."""
        nodes = np.nan_to_num(solved.iterations)
        self._credit += np.where(solved.status == "suboptimal", -nodes, nodes).sum()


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
    effort = _Effort(problems.first.users)
    for first, part in _parts(problems, _PART_SEARCHES if is_rationed else _PART_SAMPLES):
        if isinstance(part, InputError):
            name = problems.name_of(first)
            bad = SolutionStack(Batch.of([problems.first.with_gains(problems.first.gains, name)]))
            store_one(bad, 0, Solution(problem=name, status="error", message=str(part)))
            for verdicts in (best, *judged):
                verdicts.parts.append(bad)
            advance(1 + len(policies))
            continue
        batch = Batch.of(part)
        solved = best_known(
            batch,
            tolerance=tolerance,
            time_limit=time_limit,
            options=effort.options() if is_rationed else None,
            progress=advance,
        )
        effort.learn(solved)
        best.parts.append(solved)
        for (name, source), verdicts in zip(policies, judged, strict=True):
            if isinstance(source, Backend):
                stack = _run(Policy(name, source), batch, solved, tolerance, advance)
            else:
                powers = source[first : first + len(part)]
                stack = check_all(batch, powers, solved, tolerance=tolerance, progress=advance)
            _explain_infinite_costs(stack, part)
            verdicts.parts.append(stack)
    return best, judged


def _parts(problems: ProblemFile, most: int) -> Iterator[tuple[int, list[Problem] | InputError]]:
    """Runs of sound problems of one form, and bad samples, each with the number of its first."""
    size = max(1, min(most, _PART_GAINS // problems.first.gains.size))
    first = 0
    while first < len(problems):
        draws = [problems.attempt(k) for k in range(first, min(first + size, len(problems)))]
        for form, run in groupby(draws, lambda d: d if isinstance(d, InputError) else form_of(d)):
            sound = [draw for draw in run if isinstance(draw, Problem)]
            yield first, form if isinstance(form, InputError) else sound
            first += len(sound) or 1


def _run(
    policy: Policy, batch: Batch, best: SolutionStack, tolerance: float, advance: Advance
) -> SolutionStack:
    """Runs a backend. Its powers are judged all at once, against bounds that are proved already."""
    assert isinstance(policy.source, Backend)
    powers = np.zeros((len(batch), *batch.shape))
    failures, words, steps = {}, np.empty(len(batch), dtype=object), np.full(len(batch), math.nan)
    for sample in range(len(batch)):
        answer = _answer(batch.problem(sample), policy.source, policy.name)
        if isinstance(answer, Solution):
            failures[sample] = answer
        else:
            powers[sample], words[sample] = answer.powers, str(answer.status)
            steps[sample] = answer.iterations if isinstance(answer.iterations, int) else math.nan
        advance(1)
    stack = check_all(batch, powers, best, tolerance=tolerance)
    store(stack, slice(None), {"backend": policy.name, "solver_status": words, "iterations": steps})
    for sample, solution in failures.items():
        if solution.claim == "infeasible" and best.status[sample] == "infeasible":
            solution = replace(best[sample], backend=policy.name, solver_status=None)
        store_one(stack, sample, solution)
    return stack


def _answer(problem: Problem, solver: Backend, name: str) -> Answer | Solution:
    """Powers of the problem's shape, or else the verdict."""
    answer: Any = None
    try:
        if reason := refusal(solver, problem):
            return failure(problem, "unsupported", reason, name)
        answer = solver.solve(solver.prepare(problem))
    except OutOfTimeError as error:
        answer = error.answer
    except TimeoutError as error:
        return failure(problem, "timeout", str(error) or "the time limit was reached", name)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in a Rust solver is not an Exception.
        return failure(problem, "error", describe(error), name)
    if not isinstance(answer, Answer):
        return failure(problem, "error", "solve returned no ctmbench.Answer", name)
    if answer.powers is None or answer.claim == "infeasible":
        message = f"the backend returned no powers: {answer.status}".removesuffix(": ")
        return replace(failure(problem, "error", message, name), claim=answer.claim)
    try:
        return replace(answer, powers=checked_powers(problem, answer.powers))
    except InputError as error:
        return failure(problem, "violated", str(error), name)


def _explain_infinite_costs(stack: SolutionStack, problems: Sequence[Problem]) -> None:
    """Names a user whose silence is the cause, in place of a gap that says nothing."""
    is_infinite = (stack.status == "suboptimal") & (stack.cost == math.inf)
    for sample in np.flatnonzero(is_infinite).tolist():
        problem, chances = problems[sample], problems[sample].state_probabilities
        silent = (stack.powers[sample] == 0) & (problem.weights > 0)
        users = np.flatnonzero(silent if chances is None else silent[chances > 0].any(axis=0))
        if len(users):
            others = f" (and {len(users) - 1} more)" * (len(users) > 1)
            where = " in some state" * (chances is not None)
            effect = "has no rate" if problem.cost.has_utility else "never finishes"
            message = f"user {problem.names[users[0]]}{others} has no power{where}, so {effect}"
            store(stack, sample, {"message": message})
