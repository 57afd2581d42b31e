"""Features: what a problem uses. A solver names those that it supports, and is handed no other."""

from collections.abc import Set

from ctmbench.model.costs import OBJECTIVES
from ctmbench.model.keys import TABLE

# Every backend was written knowing these, and says in `declines` which it cannot take.
BASIC = frozenset(
    {"sum", "max", "top", "norm", "custom"}
    | {"max_time", "time_budgets", "power_budgets", "fading", "state_probabilities"}
)
# A backend that has never heard of one of these would quietly solve another problem. No solver
# may take its own list from here: it would then claim each new feature.
OPT_IN = frozenset({*OBJECTIVES, *(k for k, row in TABLE.items() if row.feature), "coefficients"})
OPT_IN -= BASIC


def unknown(features: Set[str], supported: Set[str]) -> str:
    """The features that are not supported, in words, or empty text."""
    return " or ".join(sorted(features - supported))
