"""The process in which answers are refereed. No plugin is ever imported here."""

import math
import pickle
from dataclasses import replace
from typing import Any

import numpy as np

from ctmbench.errors import InputError
from ctmbench.model.batch import Batch
from ctmbench.referee.evaluation import examine
from ctmbench.referee.hint import SearchHint
from ctmbench.referee.solution import WITHIN_LIMITS, Solution
from ctmbench.runner.workers import answers, wire
from ctmbench.solving.refereeing import Referee, prove_hint, verdict

_FIELDS = (
    "status", "message", "cost", "lower_bound", "gap", "violation", "quadrature_error",
    "solver_status", "claim", "iterations", "utility", "upper_bound",
)  # fmt: skip


class Judge:
    """The requests that this worker serves."""

    def load(self, pickled: bytes, tolerance: float, proves: bool) -> None:
        """Takes the next problem, and proves the bound against which all its answers are judged."""
        self._problem, self._tolerance, self._proves = pickle.loads(pickled), tolerance, proves
        batch, referee = Batch.of([self._problem]), Referee(tolerance, proves=proves)
        own, self._proofs = referee.certify(batch)
        best = referee.judge(batch, replace(own, hints=None), known=self._proofs)[0]
        # So a heuristic is scored against the optimum, even if no exact solver takes part.
        self._best_cost = best.cost if best.status in WITHIN_LIMITS else None

    def judge(self, data: dict[str, Any]) -> dict[str, Any]:
        """The verdict, as fields of a `Result`."""
        answer = answers.restore(data)
        if not isinstance(answer.hint, SearchHint):
            solution = self._verdict(answer)
        elif (solution := self._verdict(replace(answer, hint=None))).status == "suboptimal":
            # A backend may have searched for longer than the referee. Its tree then serves all.
            self._proofs = self._proofs.best(prove_hint(self._problem, answer.hint))
            solution = self._verdict(replace(answer, hint=None))
        fields = {name: getattr(solution, name) for name in _FIELDS}
        if solution.powers is not None and np.isfinite(solution.powers).all():
            fields["powers"] = solution.powers.tolist()
        return fields | {"best_cost": self._best_cost}

    def trace(self, iterates: list[tuple[float, Any]]) -> list[list[float | None]]:
        """The seconds, cost and violation of each iterate, with None for what is not finite."""
        points = []
        for seconds, powers in iterates:
            try:
                point = examine(self._problem, powers)
                figures = [point.cost, point.violation]
            except InputError:
                figures = [math.nan] * 2
            points.append([v if math.isfinite(v) else None for v in (seconds, *figures)])
        return points

    def _verdict(self, answer: object) -> Solution:
        return verdict(
            self._problem,
            answer,
            tolerance=self._tolerance,
            known=self._proofs,
            proves=self._proves,
        )


if __name__ == "__main__":
    wire.serve(Judge())
