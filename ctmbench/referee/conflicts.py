"""Limits in words: the one that is broken, and those that conflict."""

import math

import numpy as np

from ctmbench.model.batch import Batch
from ctmbench.model.link_limits import LINK_FLOORS, USER_LIMITS
from ctmbench.model.notation import entry
from ctmbench.model.values import Array, Indices, Mask
from ctmbench.referee.evaluation import LOWER_LIMITS, Evaluation, possible, power_usage
from ctmbench.referee.hint import Hints
from ctmbench.referee.rounding import relative_error

NOUNS = {"max_power": "power cap", "min_power": "power floor", "on_off": "full power (on_off)"}
NOUNS |= {limit.key: limit.noun for limit in USER_LIMITS}
_EASED = {"time limits": {"max_time", "time_budgets"}}
_EASED |= {f"{floor.noun}s": {floor.key} for floor in LINK_FLOORS}
_MOST_NAMES = 8
# A limit is named if its multiplier is this share of the whole.
_LEAST_SHARE = 1e-6


def worst_limits(point: Evaluation) -> tuple[list[tuple[str, str]], Indices]:
    """The limits that some sample uses most, and each sample's place in that list.

    A limit is its name, and what becomes of it beyond its full use.
    """
    places, excesses = [], []
    for key, used in point.usage.items():
        used = used.max(axis=1)
        places += [(key, index) for index in range(used.shape[1])]
        excesses.append(1 - 1 / np.maximum(used, 1e-300) if key in LOWER_LIMITS else used - 1)
    kinds, worst = np.unique(np.concatenate(excesses, axis=1).argmax(axis=1), return_inverse=True)
    return [
        (_name(point.batch, key, index), "missed" if key in LOWER_LIMITS else "exceeded")
        for key, index in map(places.__getitem__, kinds.tolist())
    ], worst


def excess_in_words(limit: tuple[str, str], violation: float) -> str:
    """By how much a limit, as `worst_limits` gives it, is broken."""
    excess = f"by {100 * violation:.3g}%" if violation < math.inf else "without end, at no power"
    return f"{' is '.join(limit)} {excess}"


def gap_in_words(tolerance: float, gap: float) -> str:
    """Why powers within the limits are not optimal."""
    return f"the gap is {gap:.3g}, above the tolerance {tolerance:g}"


def silence_in_words(batch: Batch, powers: Array) -> np.ndarray:
    """For each sample, who counts but has no power, which makes a cost infinite. Or else ""."""
    silent = ((powers == 0) & possible(batch) & (batch.weights > 0)).any(axis=1)
    where = " in some state" * (batch.state_probabilities is not None)
    effect = "has no rate" if batch.cost.has_utility else "never finishes"

    def words(count: int, first: int) -> str:
        others = f" (and {count - 1} more)" * (count > 1)
        return f"user {batch.names[first]}{others} has no power{where}, so {effect}" * (count > 0)

    # However many the samples, they need few texts.
    codes = silent.sum(axis=1) * batch.users + silent.argmax(axis=1)
    kinds, places = np.unique(codes, return_inverse=True)
    return np.array([words(*divmod(kind, batch.users)) for kind in kinds.tolist()], object)[places]


def floor_conflicts(batch: Batch) -> np.ndarray | None:
    """For each sample, the cap or power budget that its floors alone break. None if none does.

    A floor is the same in every state, and so is its own mean.
    """
    words = None
    for key, used in reversed(power_usage(batch, batch.min_power).items()):
        if not used.max() > (most := 1 + relative_error(batch.users)):
            continue
        words = np.full(len(batch), "", object) if words is None else words
        for sample, row in enumerate(np.broadcast_to(used[:, 0], (len(batch), used.shape[2]))):
            if row.max() > most:
                words[sample] = (
                    f"the power floors (min_power) alone exceed {_name(batch, key, row.argmax())} "
                    f"by {100 * (row.max() - 1):.4g}%"
                )
    return words


def link_conflicts(point: Evaluation, hints: Hints, factors: Array, proved: Mask) -> np.ndarray:
    """For each sample that is proved infeasible, the limits that carry the proof."""
    batch, usage = point.batch, point.usage
    given = {limit.key: getattr(hints, limit.part) for limit in USER_LIMITS}
    prices = {
        key: (multipliers * (usage[key] > 0)).sum(axis=1)
        for key, multipliers in given.items()
        if multipliers is not None and key in usage
    }
    if hints.time_budgets is not None:
        prices["time_budgets"] = hints.time_budgets.sum(axis=2)
    least = _LEAST_SHARE * sum(each.sum(axis=1, keepdims=True) for each in prices.values())
    if hints.power_budgets is not None:
        prices["power_budgets"] = hints.power_budgets.sum(axis=1)
    rows = {key: np.where(each > least, each, 0).tolist() for key, each in prices.items()}
    budgets = rows.pop("power_budgets", None)
    floors = point.most_used.get("min_power", np.zeros(len(batch))).ravel() > 1 - 1e-3
    eased = " and ".join(kind for kind, keys in _EASED.items() if keys & batch.features)
    words = np.full(len(batch), "", object)
    for sample in proved.nonzero()[0].tolist():
        limits = [name for key, row in rows.items() for name in _named(batch, key, row[sample])]
        powers = ["the power caps", *["the power floors (min_power)"] * floors.item(sample)]
        powers += _named(batch, "power_budgets", budgets[sample]) if budgets else []
        factor = factors.item(sample)
        growth = f"{100 * (factor - 1):.4g}%" if factor < 2 else f"a factor of {factor:.6g}"
        words[sample] = (
            f"{' and '.join(limits)} cannot be met within {' and '.join(powers)}; "
            f"the {eased} must be relaxed by at least {growth}"
        )
    return words


def _name(batch: Batch, key: str, index: int) -> str:
    return f"the {NOUNS[key]} of user {batch.names[index]}" if key in NOUNS else entry(key, index)


def _named(batch: Batch, key: str, multipliers: list[float]) -> list[str]:
    """The limits of one kind that have a multiplier. Of many users, only the dearest."""
    places = [place for place, multiplier in enumerate(multipliers) if multiplier]
    if key not in NOUNS or not places:
        return [entry(key, place) for place in places]
    dearest = sorted(sorted(places, key=multipliers.__getitem__, reverse=True)[:_MOST_NAMES])
    named = ", ".join([batch.names[user] for user in dearest])
    more = f" and {len(places) - _MOST_NAMES} more" if len(places) > _MOST_NAMES else ""
    plural = "s" * (len(places) > 1)
    return [f"the {NOUNS[key]}{plural} ({key}) of user{plural} {named}{more}"]
