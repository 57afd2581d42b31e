"""The one rule for a status. Each function gives a batch's solutions, as columns by field."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ctmbench.model import sampling
from ctmbench.model.batch import Batch
from ctmbench.model.columns import all_of, any_of
from ctmbench.model.costs import Cost, CustomCost
from ctmbench.model.values import Array, Mask
from ctmbench.referee.answers import CLAIMS, Answers
from ctmbench.referee.conflicts import excess_in_words, gap_in_words, silence_in_words, worst_limits
from ctmbench.referee.evaluation import Evaluation
from ctmbench.referee.proofs import Proofs
from ctmbench.referee.stack import Wording, boxed, written

Fields = dict[str, Any]
"""An array with the sample axis first, or one value for all samples."""

OUT_OF_TIME = "the proof ran out of time"
NO_PROOF = "prove=False, or --no-proof, skips the search for a proof"
_REFUTED = "these powers refute the bound, so the cost or the sampled fading is not convex"
_LARGE_QUADRATURE_ERROR = 1e-3
# A true error of 1% is to be reported, and the estimate may fall a little short of it.
_LARGE_OUTAGE_ERROR = 0.0075


def reported(answers: Answers) -> Fields:
    """What the backend said of itself."""
    claims = None if answers.claims is None else CLAIMS[answers.claims]
    return {"solver_status": answers.status, "claim": claims, "iterations": answers.iterations}


def judge_powers(
    point: Evaluation, proofs: Proofs, tolerance: float, late: Mask | None = None
) -> tuple[Fields, Mask | None]:
    """The verdicts on evaluated powers, and where the referee's own bound might change them.

    That is nowhere (None) if all are optimal, and keep their limits exactly. `late` is where the
    time limit stopped the backend. A bound of NaN says that no proof is wanted.
    """
    batch, cost, bound = point.batch, point.cost.ravel(), proofs.lower_bound
    violation, gap = point.violation(), (cost - bound) / abs(cost)
    fields: Fields = {"status": "optimal", "message": _proviso(batch), "violation": violation}
    doubtful = None
    if any_of(violation) or not all_of(abs(gap) <= tolerance):
        gap = _gap(cost, bound)
        doubtful = (violation > 0) | ~(abs(gap) <= tolerance)
        fields |= _by_the_rules(point, proofs, gap, violation, tolerance, late)
        if any_of(refuted := (gap < -tolerance) & (violation == 0)):
            bound = np.where(refuted, 0 if isinstance(batch.cost, Cost) else -math.inf, bound)
            gap = _gap(cost, bound)
        if any_of(conflict := proofs.has("conflict")):
            bound, gap = np.where(conflict, math.nan, [bound, gap])
            fields["relaxation"] = _relaxation(proofs)
    rates = point.nats * (batch.bandwidth / math.log(2))
    each = {"powers": point.powers, "sinr": point.sinr, "times": point.times, "rates": rates}
    fields |= each if len(batch.shape) == 2 else {name: v[:, 0] for name, v in each.items()}
    fields |= {"cost": cost, "lower_bound": bound, "gap": gap}
    if batch.cost.has_utility:
        fields |= {"utility": 1 / cost, "upper_bound": 1 / bound}
    return fields, doubtful


def _by_the_rules(
    point: Evaluation,
    proofs: Proofs,
    gap: Array,
    violation: Array,
    tolerance: float,
    late: Mask | None,
) -> Fields:
    batch, cost = point.batch, point.cost.ravel()
    worst = cache(partial(worst_limits, point))

    def about_limit(write: Callable[[tuple[str, str]], Any]) -> np.ndarray:
        limits, places = worst()
        return boxed(list(map(write, limits)))[places]

    def about_gap() -> Any:
        words = boxed([Wording(partial(gap_in_words, tolerance), "gap")] * len(batch))
        for sample in proofs.has("remark").nonzero()[0]:
            words[sample] = f"{words[sample].write(gap[sample])}; {proofs.remark[sample]}"  # type: ignore[index]
        if any_of(is_infinite := cost == math.inf):
            causes = silence_in_words(batch, point.powers)
            words = np.where(is_infinite & causes.astype(bool), causes, words)
        return words

    # The first rule that holds gives the status and the message.
    # fmt: off
    rules: list[tuple[Any, str, Callable[[], Any]]] = [
        (np.isnan(cost), "error",
            lambda: "the cost written in Python is NaN at these powers"),
        (proofs.has("conflict"), "violated",
            lambda: "no powers are feasible: " + proofs.conflict + _sampled(batch)),  # type: ignore[operator]
        (~(violation <= tolerance), "violated",
            lambda: about_limit(lambda at: Wording(partial(excess_in_words, at), "violation"))),
        (np.isnan(proofs.lower_bound), "feasible",
            lambda: ""),
        ((gap < -tolerance) & (violation == 0), "suboptimal",
            lambda: _REFUTED),
        (gap < -tolerance, "violated",
            lambda: about_limit(
                lambda at: f"the powers cost less than the bound allows, by exceeding {at[0]}")),
        # A slight excess can buy a great deal, and a backend's own hint would not show it.
        ((gap <= tolerance) & (violation > 0) & proofs.has("late"), "timeout",
            lambda: about_limit(lambda at:
                f"{at[0]} is slightly {at[1]}, which may gain much, and {OUT_OF_TIME}")),
        (gap <= tolerance, "optimal",
            lambda: _proviso(batch)),
        (proofs.has("obstacle"), "suboptimal",
            lambda: "the powers are not proved optimal: " + proofs.obstacle),  # type: ignore[operator]
        (proofs.has("late"), "suboptimal",
            lambda: f"the powers are not proved optimal: {OUT_OF_TIME}"),
        (np.True_, "suboptimal", about_gap),
    ]
    # fmt: on
    status, message = np.empty(len(batch), "U11"), np.empty(len(batch), object)
    undecided = np.ones(len(batch), bool)
    for holds, outcome, write in rules:
        if any_of(chosen := undecided & holds):
            status[chosen] = outcome
            np.copyto(message, np.asarray(write(), object), where=chosen)
            undecided &= ~chosen
    for sample in () if late is None else (late & (status != "optimal")).nonzero()[0]:
        words = "the time limit was reached; these are the best powers so far"
        if status[sample] not in ("suboptimal", "feasible"):
            words += f", and {written(message[sample], {'violation': violation}, sample)}"
        status[sample], message[sample] = "timeout", words
    if not batch.cost.is_convex:
        is_unfinished = (proofs.has("remark") | proofs.has("late")) & (status != "optimal")
        for sample in is_unfinished.nonzero()[0]:
            words = written(message[sample], {"violation": violation, "gap": gap}, sample)
            message[sample] = f"{words}; {NO_PROOF}"
    return {"status": status, "message": message}


def judge_claims(batch: Batch, proofs: Proofs) -> Fields:
    """The verdicts on claims of infeasibility."""
    is_proved, late = proofs.has("conflict"), proofs.has("late")
    claim = "the backend claims infeasibility, but "
    message = np.where(late, claim + OUT_OF_TIME, claim + "there is no proof of it").astype(object)
    fields: Fields = {"relaxation": _relaxation(proofs), "message": message}
    if proofs.conflict is not None:
        message[is_proved] = proofs.conflict[is_proved] + _sampled(batch)
    if (errors := proofs.quadrature_error) is not None and proofs.relaxation is not None:
        fields["quadrature_error"] = np.where(proofs.has("relaxation"), errors, math.nan)
        for sample in (proofs.has("relaxation") & ~is_proved).nonzero()[0]:
            message[sample] = (
                f"{claim}the limits conflict by only {proofs.relaxation[sample] - 1:.2g}, which a "
                f"quadrature error of about {errors[sample]:.2g} could explain; they may be met"
            )
    return fields | {"status": np.select([is_proved, late], ["infeasible", "timeout"], "error")}


def quadrature(point: Evaluation) -> Fields:
    """Its error, and the warnings about it."""
    batch = point.batch
    warnings: list[list[str]] = [[] for _ in range(len(batch))]
    try:
        errors, outage_errors = point.quadrature_error(), point.links.outage_error()
    except TimeoutError:
        errors, outage_errors = None, np.zeros(len(batch))
    for sample, own in enumerate(warnings):
        if errors is None:
            own.append("the time limit was reached before the quadrature error was estimated")
        elif (
            errors[sample] > _LARGE_QUADRATURE_ERROR or outage_errors[sample] > _LARGE_OUTAGE_ERROR
        ):
            own.append(
                f"the quadrature error is about {errors[sample]:.2%}, and the bound holds only up "
                f"to it; an outage may be off by about {outage_errors[sample]:.1%} of its limit, "
                "since log-normal fading is sampled"
            )
        if sampling.is_rough(batch):
            own.append(
                "the wanted links fade far less than the others, so the sampled problem may not be "
                "convex, and the bound may be off by more than the quadrature error"
            )
    return {"quadrature_error": errors, "warnings": boxed(list(map(tuple, warnings)))}


def _proviso(batch: Batch) -> str:
    """What a proof of optimality rests on, where it is more than arithmetic."""
    if isinstance(batch.cost, CustomCost):
        promise = "proved if the cost written in Python is convex and non-decreasing everywhere"
        return promise + _sampled(batch)
    return _sampled(batch).removeprefix("; ")


def _sampled(batch: Batch) -> str:
    is_sampled = batch.fading is not None and batch.fading.family == "lognormal"
    return "; the proof is for the sampled fading, and holds if that problem is convex" * is_sampled


def _gap(cost: Array, bound: Array) -> Array:
    """(cost − bound) / cost, with its limits where the cost is 0 or infinite."""
    gap = (cost - bound) / abs(cost)
    return np.where(np.isnan(gap) & ~np.isnan(bound), bound != cost, gap)


def _relaxation(proofs: Proofs) -> Array | None:
    if proofs.relaxation is None:
        return None
    return np.where(proofs.has("conflict") & proofs.has("relaxation"), proofs.relaxation, math.nan)
