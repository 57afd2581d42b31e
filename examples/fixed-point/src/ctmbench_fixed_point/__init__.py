"""Distributed fixed-point power control for the longest completion time."""

import numpy as np

from ctmbench import Answer, Backend, Problem, ScaledProblem


class FixedPoint(Backend):
    """Each link raises or lowers its power in proportion to its own weighted time.

    The energy p_i T_i(p) that a packet takes is positive, increasing and scalable in the powers:
    a standard interference function. So the normalised iteration p ← p T(p) / ‖p T(p)‖ converges,
    and at its fixed point all weighted times are equal and a power limit is reached, which is
    optimal. A link needs only its own SINR, and one number that all links share.
    """

    def declines(self, problem: Problem) -> str | None:
        """Balancing is optimal for the longest time, when only powers are limited."""
        if problem.cost != "max":
            return "it balances the times, which minimises only the cost max"
        if problem.fading is not None or problem.state_probabilities is not None:
            return "it needs a known channel"
        return "it cannot keep time limits" if problem.timed.any() else None

    def prepare(self, problem: Problem) -> ScaledProblem:
        """Makes noise and caps 1, and drops idle users."""
        return ScaledProblem.of(problem)

    def solve(self, problem: ScaledProblem) -> Answer:
        """Iterates until the times agree to within the tolerance."""
        direct, cross = problem.direct[0], problem.cross[0]
        demands = problem.weights * problem.time_constants
        energies = np.ones_like(direct)
        most_rounds = max(int(self.options.get("rounds", 100_000)), 1)
        for rounds in range(1, most_rounds + 1):
            powers = energies / (problem.power_budgets @ energies).max(initial=energies.max())
            times = demands / np.log1p(direct * powers / (1 + cross @ powers))
            # With a power limit reached, the optimum lies between the shortest and the longest.
            if times.max() - times.min() <= 0.5 * self.tolerance * times.max():
                return Answer(problem.powers(np.log(powers)), "balanced", "optimal", rounds)
            energies = powers * times
        return Answer(problem.powers(np.log(powers)), "out of rounds", iterations=most_rounds)
