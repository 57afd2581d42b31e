"""The process in which answers are refereed. No plugin is ever imported here."""

import pickle
from typing import Any

from ctmbench.runner.workers import answers, wire
from ctmbench.solving.refereeing import certify, verdict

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

    def judge(self, answer: dict[str, Any], tolerance: float) -> dict[str, Any]:
        """The verdict, as fields of a `Result`."""
        solution = verdict(
            self._problem,
            answers.restore(answer),
            tolerance=tolerance,
            certificate=self._certificate,
        )
        return {name: getattr(solution, name) for name in _FIELDS}


if __name__ == "__main__":
    wire.serve(Referee())
