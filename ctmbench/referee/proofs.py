"""What is proved about each problem of a batch, whoever answers it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ctmbench.model.batch import Batch
from ctmbench.model.columns import Columns, all_of, any_of, greatest_of, joined, least_of
from ctmbench.model.costs import CustomCost, weighted
from ctmbench.model.link_limits import USER_LIMITS
from ctmbench.model.values import Array, Mask
from ctmbench.referee import bound, searches
from ctmbench.referee.answers import out_of_range
from ctmbench.referee.conflicts import floor_conflicts, link_conflicts
from ctmbench.referee.custom import broken_promise
from ctmbench.referee.evaluation import Evaluation, evaluate, is_mean_of_costs, mean, possible
from ctmbench.referee.hint import Hints
from ctmbench.referee.rounding import GREATEST_MULTIPLIER

# Under quadrature, a conflict must exceed this many times the estimate of its error.
_CLEAR_CONFLICT = 4
_MULTIPLIERS = ("cost", "time_budgets", "caps", "power_budgets", *(x.part for x in USER_LIMITS))


@dataclass(eq=False)
class Proofs(Columns):
    """A lower bound on the cost and, for limits that conflict, the proof's findings."""

    lower_bound: Array
    relaxation: Array | None = None
    """Under quadrature, it is there for a conflict that is too small to be proved, too."""
    conflict: np.ndarray | None = None
    """In words, where the problem is infeasible."""
    quadrature_error: Array | None = None
    """Of `relaxation`."""
    obstacle: np.ndarray | None = None
    """Why there can be no proof."""
    remark: np.ndarray | None = None
    """Why a bound that holds may be far from the optimum."""
    late: Mask | None = None
    """Where the proof, or the solve that gave its hint, was cut short."""

    def has(self, name: str) -> Mask:
        """Where a column is not blank."""
        column = vars(self)[name]
        return np.zeros(len(self.lower_bound), bool) if column is None else column.astype(bool)

    def best(self, other: "Proofs") -> "Proofs":
        """The stronger for each sample. A broken promise voids both, unless limits conflict."""
        ours, theirs = (0 if each.relaxation is None else each.relaxation for each in (self, other))
        is_tied = other.lower_bound == self.lower_bound
        is_better = np.where(is_tied, theirs > ours, other.lower_bound > self.lower_bound)
        is_void = self.has("obstacle") | other.has("obstacle")
        is_void &= ~(self.has("conflict") | other.has("conflict"))
        (chosen,) = np.where(is_void, ~self.has("obstacle"), is_better).nonzero()
        best = self.updated(chosen, other[chosen], len(is_tied))
        return replace(best, late=self.has("late") | other.has("late"))


def prove(
    batch: Batch, hints: Hints | None, known: Evaluation | None = None, enough: float = 0.0
) -> Proofs:
    """Whatever the hints prove. The caller silences NumPy's warnings.

    `known` is the evaluation of their powers, if there is one. A relative gap of `enough` will do.
    """
    try:
        if not batch.features <= bound.SUPPORTS:
            proofs = _one_by_one(_by_search, batch, hints)
        elif isinstance(batch.cost, CustomCost):
            proofs = _one_by_one(_for_custom_cost, batch, hints)
        else:
            proofs = _for_named_cost(batch, hints, known, enough)
        if hints is not None and hints.infeasible is not None and any_of(hints.infeasible):
            (chosen,) = hints.infeasible.nonzero()
            conflicts = _conflicts(batch[chosen], hints[chosen], proofs[chosen])
            proofs = proofs.updated(chosen, conflicts, len(batch))
    except TimeoutError:
        proofs = replace(prove(batch, None), late=np.ones(len(batch), bool))
    if "min_power" in batch.features and (words := floor_conflicts(batch)) is not None:
        (chosen,) = words.nonzero()
        conflicts = Proofs(np.full(len(chosen), math.inf), conflict=words[chosen])
        proofs = proofs.updated(chosen, conflicts, len(batch))
    return proofs


def _for_named_cost(
    batch: Batch, hints: Hints | None, known: Evaluation | None, enough: float
) -> Proofs:
    if hints is None or (hints.infeasible is not None and all_of(hints.infeasible)):
        return Proofs(np.zeros(len(batch)))
    point = _point(batch, hints, batch.needed, known)
    bounds = bound.cost_bound(point, _sanitised(hints), enough)
    if not (least_of(bounds) >= 0 and greatest_of(bounds) < math.inf):
        bounds = np.where((bounds > 0) & (bounds < math.inf), bounds, 0)
    return Proofs(bounds)


def _conflicts(batch: Batch, hints: Hints, proofs: Proofs) -> Proofs:
    """Whether the limits conflict does not depend on the cost."""
    limited = batch.limited | (batch.min_power > 0)
    point, hints = _point(batch, hints, limited, None), _sanitised(hints)
    factors = bound.relaxation_bound(point, hints)
    factors = np.where((factors > 1) & (factors < math.inf), factors, 0)
    errors = point.quadrature_error() if any_of(factors > 1) else None
    is_proved = factors > (1 if errors is None else 1 + _CLEAR_CONFLICT * errors)
    words = link_conflicts(point, hints, factors, is_proved) if any_of(is_proved) else None
    bounds = np.where(is_proved, math.inf, proofs.lower_bound)
    return replace(
        proofs, lower_bound=bounds, relaxation=factors, conflict=words, quadrature_error=errors
    )


def _one_by_one(
    prover: Callable[[Batch, Hints | None], Proofs], batch: Batch, hints: Hints | None
) -> Proofs:
    if len(batch) == 1:
        return prover(batch, hints)
    each = np.arange(len(batch))[:, None]
    pieces = [(k, prover(batch[k], None if hints is None else hints[k])) for k in each]
    return joined(pieces, len(batch))


def _one(lower_bound: float, late: bool = False, **texts: str) -> Proofs:
    columns = {name: np.array([text], object) for name, text in texts.items() if text}
    return Proofs(np.array([lower_bound]), **columns, late=np.array([late]))


def _by_search(batch: Batch, hints: Hints | None) -> Proofs:
    return _one(**searches.findings(batch, hints))


def _for_custom_cost(batch: Batch, hints: Hints | None) -> Proofs:
    """No cost is below its value where every time is 0. Any multipliers are found anew."""
    cost, weights = batch.cost, batch.weights.ravel()
    assert isinstance(cost, CustomCost)
    point, tested = None, [weights * batch.time_constants.ravel()]
    if hints is not None and not (hints.infeasible is not None and hints.infeasible[0]):
        point = _point(batch, hints, batch.needed, None)
    if point is not None and np.isfinite(point.cost).all():
        times = point.times if is_mean_of_costs(batch) else mean(batch, point.times)
        tested[:0] = (row for row in weighted(weights, times[0]) if np.isfinite(row).all())
    else:
        point = None
    for values in tested:
        if broken := broken_promise(cost, values):
            return _one(-math.inf, obstacle=broken)
    bounds = [float(cost.of(weights, np.zeros(batch.users)))]
    if point is not None:
        from ctmbench.referee.multipliers import best_hints  # SciPy is slow to import.

        bounds.append(bound.cost_bound(point, best_hints(point)).item())
    return _one(max(filter(math.isfinite, bounds), default=-math.inf))


def _point(batch: Batch, hints: Hints, on: Mask, known: Evaluation | None) -> Evaluation:
    """The hints' powers with only these users on, or else, since any point will do, the caps.

    Switching the others off harms no one, so a bound without them holds with them.
    """
    if batch.state_probabilities is not None:
        on = on & possible(batch)
    if known is not None:
        if known.has_all_digits and all_of(on):
            return known
        if all_of((known.powers > 0) == on):
            return known
    wrong = on & (hints.powers == 0)
    if (beyond := out_of_range(batch, hints.powers)) is not None:
        wrong = wrong | beyond
    powers = np.where(wrong.any(axis=(1, 2), keepdims=True), batch.max_power, hints.powers)
    return evaluate(batch, powers * on)


def _sanitised(hints: Hints) -> Hints:
    """With 0 for each multiplier that is negative, huge or no number."""
    for name in _MULTIPLIERS:
        if (values := getattr(hints, name)) is not None:
            is_sound = (values >= 0) & (values < GREATEST_MULTIPLIER)
            hints = (
                hints
                if all_of(is_sound)
                else replace(hints, **{name: np.where(is_sound, values, 0)})
            )
    return hints
