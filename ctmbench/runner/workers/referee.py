"""The process in which answers are refereed. No plugin is ever imported here."""

import pickle
from typing import Any

from ctmbench.referee.solution import Solution
from ctmbench.runner.workers import answers, wire
from ctmbench.solving.refereeing import certify, verdict
from ctmbench.solving.single import solve

_FIELDS = (
    "status", "message", "cost", "lower_bound", "gap", "violation", "quadrature_error",
    "solver_status", "claim", "iterations", "utility", "upper_bound",
)  # fmt: skip


class Referee:
    """The requests that this worker serves."""

    def load(self, pickled: bytes) -> None:
        """Takes the next problem, and proves the bound against which all its answers are judged."""
        self._problem = pickle.loads(pickled)
        self._certificate = certify(self._problem)
        self._best: Solution | None = None

    def judge(self, answer: dict[str, Any], tolerance: float) -> dict[str, Any]:
        """The verdict, as fields of a `Result`."""
        solution = verdict(
            self._problem,
            answers.restore(answer),
            tolerance=tolerance,
            certificate=self._certificate,
        )
        fields = {name: getattr(solution, name) for name in _FIELDS}
        if solution.status in ("suboptimal", "violated"):
            # A heuristic is scored against the optimum, even if no exact solver takes part.
            self._best = self._best or solve(self._problem)
            if self._best.status in ("optimal", "suboptimal"):
                fields["best_cost"] = self._best.cost
        return fields


if __name__ == "__main__":
    wire.serve(Referee())
