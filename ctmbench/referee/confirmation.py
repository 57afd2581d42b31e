"""The verdict on a batch of answers, many to each NumPy call.

It can only confirm that powers are optimal. Anything else is judged one problem at a time.
"""

from typing import Any

import numpy as np

from ctmbench.model.keys import Keys
from ctmbench.referee.bound import cost_bound
from ctmbench.referee.evaluation import evaluate
from ctmbench.referee.hint import Hint
from ctmbench.referee.verdicts import figures_of


def confirm(problems: Keys, hint: Hint, tolerance: float) -> tuple[Any, dict[str, Any]]:
    """Whether the hint's powers are proved optimal, and their `Solution`s' figures, by field.

    `problems` is a problem or a batch, with a named cost, a known channel and no states.
    """
    with np.errstate(all="ignore"):
        point = evaluate(problems, hint.powers)
        # Powers that are negative or not finite make this NaN.
        bound = cost_bound(point, hint)
        gap, violation = (point.cost - bound) / point.cost, point.violation()
        figures = figures_of(point, bound) | {"gap": gap, "violation": violation}
    return (gap >= 0) & (gap <= tolerance) & (violation == 0), figures
