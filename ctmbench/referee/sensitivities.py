"""What each limit costs: d ln(best cost) / d ln(limit), from the multipliers at an optimum.

A limit is ln(use) ≤ 0 with a multiplier μ, so that slope is −μ for an upper limit and μ for a lower
one. What is left of the Lagrangian's gradient is held by the caps and the floors.
"""

import numpy as np

from ctmbench.model.batch import Batch
from ctmbench.model.costs import CustomCost
from ctmbench.model.keys import Keys
from ctmbench.model.link_limits import USER_LIMITS
from ctmbench.model.values import Array
from ctmbench.referee.bound import cost_lagrangian
from ctmbench.referee.evaluation import Evaluation, evaluate, is_average
from ctmbench.referee.hint import Hints
from ctmbench.referee.links import links_at

# For each limit with a multiplier of its own: that part of a hint, and its sign.
_PARTS = {limit.key: (limit.part, 1 if limit.is_floor else -1) for limit in USER_LIMITS}
_PARTS["power_budgets"] = ("power_budgets", -1)
# A cap or a floor with more room than this share holds nothing but the solver's last digits.
_TIGHT = 1e-4
# In the log of the smaller of an outage and its reliability. Rounding and curvature balance here.
_STEP = 1e-4


def limits_of(form: Keys) -> dict[str, int]:
    """The keys of the limits that a problem has, and how many of each."""
    keys = ["max_power", "min_power", *(limit.key for limit in USER_LIMITS)]
    counts = {key: form.users for key in keys if key == "max_power" or key in form.features}
    counts["outage"] = form.users * (form.outage is not None)
    counts |= {"power_budgets": len(form.power_budgets), "time_budgets": len(form.time_budgets)}
    return {key: count for key, count in counts.items() if count}


def sensitivities(batch: Batch, hints: Hints) -> dict[str, Array]:
    """`[sample][user or budget]` for each of `limits_of`, from accurate hints on a convex cost."""
    point = evaluate(batch, hints.powers)
    if isinstance(batch.cost, CustomCost):
        from ctmbench.referee.multipliers import best_hints  # SciPy is slow to import.

        hints = best_hints(point)
    lagrangian = cost_lagrangian(point, hints)
    lagrangian.add_link_limits(hints)
    lagrangian.add_power_limits(hints)
    prices, marginals = lagrangian.slope_parts()
    slopes = np.where(point.powers > 0, prices - marginals, 0)
    found = {"max_power": np.minimum(slopes, 0) * (point.usage["max_power"] > 1 - _TIGHT)}
    if is_average(batch) and hints.caps is not None:
        found["max_power"] = -hints.caps
    if "min_power" in point.usage:
        found["min_power"] = np.maximum(slopes, 0) * (point.usage["min_power"] > 1 - _TIGHT)
    for key, (part, sign) in _PARTS.items():
        if (multipliers := getattr(hints, part)) is not None:
            found[key] = sign * multipliers
    if hints.time_budgets is not None:
        found["time_budgets"] = -hints.time_budgets.swapaxes(1, 2)
    if batch.outage is not None:
        found["outage"] = np.where(point.powers > 0, -marginals * _sinr_by_outage(point), 0)
    # The Lagrangian of a cost written in Python is relative to that cost's magnitude.
    signs = np.where(point.cost < 0, -1, 1)
    return {
        key: np.nan_to_num(signs * found.get(key, np.zeros((len(batch), 1, count)))).sum(1) + 0.0
        for key, count in limits_of(batch).items()
    }


def _sinr_by_outage(point: Evaluation) -> Array:
    """d ln SINR / d ln outage at these powers, before any self-interference."""
    batch, outage = point.batch, point.batch.outage
    assert outage is not None
    if point.links.outage_slopes is not None:
        return 1 / point.links.outage_slopes
    step = _STEP * np.minimum(outage, 1 - outage)
    above, below = (
        links_at(batch.replace(outage=outage + change), point.powers).sinr_per_snr
        for change in (step, -step)
    )
    return np.log(above / below) * outage / (2 * step)
