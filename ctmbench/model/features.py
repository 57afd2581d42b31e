"""Features: what a problem uses. A solver names those that it supports, and is handed no other."""

from collections.abc import Set

from ctmbench.model.costs import OBJECTIVES
from ctmbench.model.keys import TABLE, Keys

# Every backend was written knowing these, and says in `declines` which it cannot take.
BASIC = frozenset(
    {"sum", "max", "top", "norm", "custom"}
    | {"max_time", "time_budgets", "power_budgets", "fading", "state_probabilities"}
)
# A backend that has never heard of one of these would quietly solve another problem.
OPT_IN = frozenset({*OBJECTIVES, *(k for k, row in TABLE.items() if row.feature), "coefficients"})
OPT_IN -= BASIC
# The limits on a link's quality, which `relaxation` eases.
LINK_LIMITS = frozenset({"max_time", "time_budgets", "min_sinr"})


def unsupported(problem: Keys, supports: Set[str]) -> list[str]:
    """The problem's features that are neither basic nor among these."""
    return sorted(problem.features - BASIC - supports)
