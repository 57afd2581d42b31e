"""The process in which answers are refereed. No plugin is ever imported here."""

import pickle
from dataclasses import replace
from typing import Any

from ctmbench.model.batch import Batch
from ctmbench.referee.hint import SearchHint
from ctmbench.referee.solution import Solution
from ctmbench.runner.workers import answers, wire
from ctmbench.solving.refereeing import Referee, prove_hint, verdict

_FIELDS = (
    "status", "message", "cost", "lower_bound", "gap", "violation", "quadrature_error",
    "solver_status", "claim", "iterations", "utility", "upper_bound",
)  # fmt: skip


class Judge:
    """The requests that this worker serves."""

    def load(self, pickled: bytes, tolerance: float) -> None:
        """Takes the next problem, and proves the bound against which all its answers are judged."""
        self._problem, self._tolerance = pickle.loads(pickled), tolerance
        batch, referee = Batch.of([self._problem]), Referee(tolerance)
        own, self._proofs = referee.certify(batch)
        best = referee.judge(batch, replace(own, hints=None), known=self._proofs)[0]
        # So a heuristic is scored against the optimum, even if no exact solver takes part.
        self._best_cost = best.cost if best.status in ("optimal", "suboptimal") else None

    def judge(self, data: dict[str, Any]) -> dict[str, Any]:
        """The verdict, as fields of a `Result`."""
        answer = answers.restore(data)
        if not isinstance(answer.hint, SearchHint):
            solution = self._verdict(answer)
        elif (solution := self._verdict(replace(answer, hint=None))).status == "suboptimal":
            # A backend may have searched for longer than the referee. Its tree then serves all.
            self._proofs = self._proofs.best(prove_hint(self._problem, answer.hint))
            solution = self._verdict(replace(answer, hint=None))
        return {name: getattr(solution, name) for name in _FIELDS} | {"best_cost": self._best_cost}

    def _verdict(self, answer: object) -> Solution:
        return verdict(self._problem, answer, tolerance=self._tolerance, certificate=self._proofs)


if __name__ == "__main__":
    wire.serve(Judge())
