"""Verdicts on a batch of answers, many to each NumPy call.

They cover the plain outcomes on known channels without states, under a named cost. Anything else
is judged one problem at a time.
"""

from functools import partial
from typing import Any

import numpy as np

from ctmbench.model.keys import Keys
from ctmbench.model.values import Array
from ctmbench.referee.bound import cost_bound
from ctmbench.referee.conflicts import excess_in_words, gap_in_words, silence_in_words, worst_limits
from ctmbench.referee.evaluation import evaluate
from ctmbench.referee.hint import Hint
from ctmbench.referee.products import laid_out
from ctmbench.referee.rounding import GREATEST_POWER
from ctmbench.referee.stack import Wording, boxed
from ctmbench.referee.verdicts import figures_of

ONE_BY_ONE = frozenset({"fading", "state_probabilities", "custom"})
"""The features that a batch cannot have."""


@np.errstate(all="ignore")
def confirm(problems: Keys, hint: Hint, tolerance: float) -> tuple[Any, dict[str, Any]]:
    """Whether the hint's powers are proved optimal, and their `Solution`s' figures, by field.

    `problems` is a problem or a batch.
    """
    point = evaluate(problems, laid_out(hint.powers))
    # Powers that are negative or not finite make this NaN.
    bound = cost_bound(point, hint, tolerance)
    figures = figures_of(point, bound)
    figures["gap"] = gap = (point.cost - bound) / point.cost
    figures["violation"] = violation = point.violation()
    return (gap >= 0) & (gap <= tolerance) & (violation == 0), figures


def grade(batch: Keys, powers: Array, bound: Array, tolerance: float) -> tuple[Any, dict[str, Any]]:
    """Anyone's powers against proven bounds: which verdicts are plain, and their fields."""
    with np.errstate(all="ignore"):
        point = evaluate(batch, laid_out(powers + 0.0))
        gap = np.where(point.cost < np.inf, (point.cost - bound) / point.cost, 1)
        violation = point.violation()
        figures = figures_of(point, bound) | {"gap": gap, "violation": violation}
        is_power = (powers >= 0) & (powers / batch.max_power < GREATEST_POWER)
        limits, worst = worst_limits(point)
    broken, beyond = violation > tolerance, gap > tolerance
    messages = boxed(
        [
            *(Wording(partial(excess_in_words, limit), "violation") for limit in limits),
            Wording(partial(gap_in_words, tolerance), "gap"),
            "",
        ]
    )
    figures["message"] = messages[np.select([broken, beyond], [worst, -2], -1)]
    if (is_infinite := ~broken & (point.cost == np.inf)).any():
        causes = silence_in_words(batch, powers)
        figures["message"] = np.where(is_infinite & (causes != ""), causes, figures["message"])
    figures["status"] = np.select([broken, beyond], ["violated", "suboptimal"], "optimal")
    is_plain = (bound > 0) & (bound < np.inf) & (point.cost > 0) & (broken | (gap >= -tolerance))
    return is_plain & is_power.all(axis=-1), figures
