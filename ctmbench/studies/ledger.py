"""Solves a study's problems, and keeps the referee's verdicts on all of them."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from ctmbench.backends.discovery import DEFAULT_BACKEND
from ctmbench.errors import BackendError, InputError
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.solution import Solution
from ctmbench.solving.single import BackendChoice, solve


class NoAnswerError(BackendError):
    """A backend gave no powers within the limits of a problem that has some."""


class Feasible(NamedTuple):
    """A solution within its limits, so that all of these are known."""

    solution: Solution
    cost: float
    lower_bound: float
    powers: Array
    sinr: Array
    mean_times: Array
    """`[user]`, in seconds: the times, or their means over fading states."""


@dataclass
class Ledger:
    """A backend, and how its answers were judged."""

    backend: BackendChoice = DEFAULT_BACKEND
    statuses: Counter[str] = field(default_factory=Counter)
    worst_gap: float = 0.0
    """Over the answers that kept their limits."""

    def solve(self, problem: Problem) -> Feasible:
        """An "optimal" or "suboptimal" solution. Any other status raises."""
        solution = solve(problem, self.backend)
        self.statuses[solution.status] += 1
        if solution.status == "infeasible":
            raise InputError(f"{problem.name} is infeasible: {solution.message}")
        if solution.status not in ("optimal", "suboptimal"):
            error = BackendError if solution.status == "unsupported" else NoAnswerError
            # An instance has only its class's name, which a command's user never typed.
            who = f"backend {self.backend!r}" if isinstance(self.backend, str) else "the backend"
            raise error(f"{who} ended {problem.name} as {solution.status}: {solution.message}")
        cost, powers, sinr, times = solution.cost, solution.powers, solution.sinr, solution.times
        assert not (cost is None or powers is None or sinr is None or times is None)
        self.worst_gap = max(self.worst_gap, 1.0 if solution.gap is None else solution.gap)
        if (probabilities := problem.state_probabilities) is not None:
            times = probabilities[probabilities > 0] @ times[probabilities > 0]
        return Feasible(solution, cost, solution.lower_bound or 0.0, powers, sinr, times)
