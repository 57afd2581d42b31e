"""What a search's tree proves of one problem whose cost is not convex."""

import math
from typing import Any

from ctmbench.model.batch import Batch
from ctmbench.model.features import unknown
from ctmbench.referee import rate_model
from ctmbench.referee.answers import out_of_range
from ctmbench.referee.evaluation import evaluate
from ctmbench.referee.hint import Hints, SearchHint
from ctmbench.referee.rounding import TINY
from ctmbench.referee.schedules import ScheduleBound, best_schedule
from ctmbench.referee.tree import greatest_efficiency, greatest_sum_rate


def findings(batch: Batch, hints: Hints | None) -> dict[str, Any]:
    """For a batch of one: the lower bound, and any other fields of its `Proofs`."""
    if others := unknown(batch.features - {batch.cost.kind}, rate_model.SUPPORTS):
        name = str(batch.cost).replace("-", " ")
        return {"lower_bound": 0.0, "obstacle": f"there is no bound on the {name} with {others}"}
    if batch.cost.kind not in rate_model.SUPPORTS:
        return {"lower_bound": 0.0, "obstacle": f"there is no bound on the cost {batch.cost}"}
    problem, search = batch.problem(0), None
    if hints is not None and hints.searches is not None:
        search = hints.searches[0]
    tree, remark = (
        (search.tree, str(search.remark)) if isinstance(search, SearchHint) else (None, "")
    )
    schedules = ScheduleBound(problem) if problem.on_off and problem.needed.any() else None
    if schedules and (conflict := schedules.conflict()):
        return {"lower_bound": math.inf, "conflict": conflict}
    if not problem.weights.any():
        return {"lower_bound": math.inf}
    if schedules:
        most, is_whole = best_schedule(schedules, tree)
        if most == 0:  # The limits let on no user that counts.
            return {"lower_bound": math.inf}
    elif problem.cost.kind == "energy-efficiency":
        most, is_whole = greatest_efficiency(problem, tree)
    else:
        most, is_whole = greatest_sum_rate(problem, tree)
    if most <= 0 and hints is not None and out_of_range(batch, hints.powers) is None:
        # No powers keep the limits exactly, so any number is a bound. These may within rounding.
        most = (1 / evaluate(batch, hints.powers).cost).item()
    bound = 1 / most if TINY < most < 1 / TINY else 0.0
    return {"lower_bound": bound, "late": not is_whole, "remark": remark}
