"""The baseline of no power control."""

from ctmbench.backends.base import Answer, Backend
from ctmbench.errors import InputError
from ctmbench.model.limits import budget_rows
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array


class FullPower(Backend):
    """Every user at its cap, scaled down together to meet any power budgets. It claims nothing."""

    compared_by_default = False
    supports = frozenset(
        {"power", "max-min-sinr", "product-sinr", "proportional-fair", "sum-rate"}
        | {"self_interference", "min_sinr", "min_power", "coefficients"}
    )
    thread_safe = True

    def solve(self, problem: Problem) -> Answer:
        """See `Backend`."""
        if self.options:
            raise InputError(f"full-power has no options, but got {next(iter(self.options))!r}")
        return Answer(full_power(problem), status="full power")


def full_power(problem: Problem) -> Array:
    """`[user]`: the largest common fraction of the caps that the power budgets allow."""
    used = budget_rows(problem.power_budgets, problem.users) @ problem.max_power
    return problem.max_power / used.max(initial=1)
