"""From a batch's answers to its solutions: finds the best proofs, and has the referee judge."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctmbench.backends.base import Backend
from ctmbench.backends.batching import BatchBackend, answers_of, ask
from ctmbench.backends.native import Native
from ctmbench.model import clock
from ctmbench.model.batch import Batch
from ctmbench.model.columns import all_of, any_of
from ctmbench.model.costs import SUM, CustomCost
from ctmbench.model.features import unknown
from ctmbench.model.problem import Problem
from ctmbench.model.values import Indices, Mask
from ctmbench.referee import evaluation, verdicts
from ctmbench.referee.answers import INFEASIBLE, Answers, out_of_range, range_in_words
from ctmbench.referee.hint import Hints
from ctmbench.referee.proofs import Proofs, prove
from ctmbench.referee.solution import DEFAULT_TOLERANCE, Solution
from ctmbench.referee.stack import SolutionStack, joined, stack_of

# The accuracy of the solve whose hint gives the best bound known.
_HINT_TOLERANCE = 1e-10
# A search pays for every digit, so it is asked only for this share of the verdict's tolerance.
_SEARCH_SHARE = 0.01


@dataclass(frozen=True, slots=True)
class Referee:
    """The settings under which answers are judged."""

    tolerance: float = DEFAULT_TOLERANCE
    """It is kept apart from the backend's, which the backend could change."""
    solver: Backend | None = None
    """The referee's own solves obey this backend's time limit and cancellation."""
    is_brief: bool = True
    """Whether its own searches have the default effort at most, even under a time limit."""
    proves: bool = True
    """If not, powers get no bound, and those that keep the limits are `feasible`."""

    @classmethod
    def of(cls, solver: Backend, proves: bool = True) -> "Referee":
        """For the answers of a `configured` backend, which is told if no proof is wanted."""
        if not proves and isinstance(solver, BatchBackend):
            solver.proves = False
        return cls(solver.tolerance, solver, proves=bool(proves))

    @np.errstate(all="ignore")
    def judge(
        self,
        batch: Batch,
        answers: Answers,
        backend: str | None = None,
        known: Proofs | None = None,
    ) -> SolutionStack:
        """The answers' own hints are tried first, and `certify` only where they leave a doubt.

        `known` is what `certify` has proved already.
        """
        if not batch.features <= evaluation.SUPPORTS:
            words = f"the referee does not support {unknown(batch.features, evaluation.SUPPORTS)}"
            return stack_of(batch, {"status": "unsupported", "message": words, "backend": backend})
        answers = _with_bad_powers_failed(batch, answers)
        claims = None if answers.claims is None else answers.claims == INFEASIBLE
        if answers.failure is None and (claims is None or not any_of(claims)):
            return self._solutions(self._powers, batch, answers, backend, known)
        failed = np.zeros(len(batch), bool) if answers.failure is None else answers.failure != ""
        claims = ~failed & (False if claims is None else claims)
        pieces: list[tuple[Indices | slice, SolutionStack]] = []
        kinds = (failed, _failures), (claims, self._claims), (~failed & ~claims, self._powers)
        for mask, decide in kinds:
            if len(chosen := mask.nonzero()[0]):
                own = None if known is None else known[chosen]
                stack = self._solutions(decide, batch[chosen], answers[chosen], backend, own)
                pieces.append((chosen, stack))
        return joined(batch.labels, pieces)

    @np.errstate(all="ignore")
    def certify(
        self, batch: Batch, options: Mapping[str, Any] | None = None, with_multipliers: bool = False
    ) -> tuple[Answers, Proofs]:
        """The best bounds known, or proofs of infeasibility, and the answers that led to them.

        Those are native's, with these options, and are trusted no more than any others.
        """
        accuracy = _HINT_TOLERANCE if batch.cost.is_convex else _SEARCH_SHARE * self.tolerance
        native = Native(tolerance=accuracy, options=options)
        native.is_brief, native.proves = self.is_brief, self.proves
        native.wants_multipliers = with_multipliers
        if self.solver is not None:
            native.cancelled = self.solver.cancelled
            if self.solver.time_limit is not None:
                native.time_limit = min(self.solver.time_limit, clock.remaining() / len(batch))
        is_custom = isinstance(batch.cost, CustomCost)
        try:
            clock.checkpoint()
            answers = ask(native, batch.replace(cost=SUM) if is_custom else batch)
        except TimeoutError as error:
            answers = Answers.failed(batch, "timeout", str(error))
        if is_custom:
            answers.hints = _polished(batch, answers.hints)
        hints = answers.hints
        if not self.proves and hints is not None and hints.infeasible is None:
            hints = None
        proofs = prove(batch, hints, None, accuracy)
        for is_late in (answers.late, answers.failure == "timeout"):
            if is_late is not None and np.any(is_late):
                proofs.late = proofs.has("late") | is_late
        return answers, proofs

    def _solutions(
        self, decide: Any, batch: Batch, answers: Answers, backend: str | None, known: Any
    ) -> SolutionStack:
        fields = decide(batch, answers, known) | verdicts.reported(answers)
        return stack_of(batch, fields | {"backend": backend})

    def _powers(self, batch: Batch, answers: Answers, known: Proofs | None) -> verdicts.Fields:
        try:
            point = evaluation.evaluate(batch, answers.powers)
        except TimeoutError:
            message = f"{verdicts.OUT_OF_TIME} before the referee had evaluated these powers"
            powers = answers.powers.reshape(len(batch), *batch.shape)
            return {"status": "timeout", "message": message, "powers": powers}
        hints = answers.hints
        if not self.proves:
            proofs = known = Proofs(np.full(len(batch), np.nan))
        elif hints is None:
            proofs = known = known or self.certify(batch)[1]
        else:
            is_same = hints.powers is answers.powers or all_of(hints.powers == answers.powers)
            proofs = prove(batch, hints, point if is_same else None, self.tolerance)
            proofs = proofs if known is None else proofs.best(known)
        fields, doubtful = verdicts.judge_powers(point, proofs, self.tolerance, answers.late)
        if known is None and doubtful is not None:
            doubtful &= ~proofs.has("conflict") & ~self._has_searched(batch, answers, fields)
            if any_of(doubtful):
                proofs = self._with_own(batch, proofs, doubtful)
                fields = verdicts.judge_powers(point, proofs, self.tolerance, answers.late)[0]
        return fields | verdicts.quadrature(point) if batch.needs_quadrature else fields

    def _claims(self, batch: Batch, answers: Answers, known: Proofs | None) -> verdicts.Fields:
        proofs = known or prove(batch, answers.hints)
        if known is None and not all_of(is_proved := proofs.has("conflict")):
            proofs = self._with_own(batch, proofs, ~is_proved)
        return verdicts.judge_claims(batch, proofs)

    def _with_own(self, batch: Batch, proofs: Proofs, doubtful: Mask) -> Proofs:
        (chosen,) = doubtful.nonzero()
        best = proofs[chosen].best(self.certify(batch[chosen])[1])
        return proofs.updated(chosen, best, len(batch))

    def _has_searched(self, batch: Batch, answers: Answers, fields: verdicts.Fields) -> Any:
        """Where a second search would find no more than the one whose tree the answer holds.

        Another backend's tree may be loose on purpose, to hide what a slight excess over a limit
        gains.
        """
        if batch.cost.is_convex or answers.hints is None or answers.hints.searches is None:
            return np.False_
        is_suspect = (fields["status"] == "optimal") & (type(self.solver) is not Native)
        return answers.hints.searches.astype(bool) & ~is_suspect


def verdict(
    problem: Problem,
    answer: object,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    known: Proofs | None = None,
    proves: bool = True,
) -> Solution:
    """`Referee.judge`, for whatever a backend returned for one problem."""
    batch = Batch.of([problem])
    referee = Referee(tolerance, proves=proves)
    return referee.judge(batch, answers_of(batch, answer), None, known)[0]


def certify(problem: Problem) -> Proofs:
    """What `Referee.certify` proves of one problem."""
    return Referee().certify(Batch.of([problem]))[1]


@np.errstate(all="ignore")
def prove_hint(problem: Problem, hint: object) -> Proofs:
    """What a hint proves of one problem."""
    batch = Batch.of([problem])
    return prove(batch, Hints.of(batch, hint))


def _failures(batch: Batch, answers: Answers, known: Proofs | None) -> verdicts.Fields:
    return {"status": answers.failure, "message": answers.fault}


def _with_bad_powers_failed(batch: Batch, answers: Answers) -> Answers:
    if (wrong := out_of_range(batch, answers.powers)) is None:
        return answers
    failure, fault = (
        np.full(len(batch), "", object) if each is None else each.copy()
        for each in (answers.failure, answers.fault)
    )
    is_bad = wrong.any(axis=(1, 2)) & (failure == "") & (answers.claims != INFEASIBLE)
    for sample in is_bad.nonzero()[0]:
        failure[sample] = "violated"
        fault[sample] = range_in_words(batch, answers.powers[sample], wrong[sample])
    return replace(answers, failure=failure, fault=fault)


def _polished(batch: Batch, hints: Hints | None) -> Hints | None:
    """For a cost written in Python: from the optimum of the plain sum to its own."""
    from ctmbench.backends.smooth.polish import polish  # SciPy is slow to import.

    if hints is None:
        return None
    powers = hints.powers.copy()
    for sample, row in enumerate(powers):
        if hints.infeasible is None or not hints.infeasible[sample]:
            better = polish(batch.problem(sample), row.reshape(batch.shape))
            row[:] = row if better is None else better
    return replace(hints, powers=powers)
