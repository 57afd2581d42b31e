"""Writes an answer with its proof, for `ctmbench/verify.py`. docs/certificates.md has the format.

Nothing here is trusted by the checker, so a mistake can only keep an answer from being verified.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from ctmbench.model.batch import Batch
from ctmbench.model.costs import Cost, CustomCost, weighted
from ctmbench.model.keys import Keys
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.conflicts import floor_conflicts
from ctmbench.referee.evaluation import (
    Evaluation,
    chances_of,
    evaluate,
    is_average,
    is_mean_of_costs,
    mean,
    possible,
)
from ctmbench.referee.hint import Hint, Hints, SearchHint, Tree
from ctmbench.referee.minorants import minorant
from ctmbench.referee.rate_bound import RateBound
from ctmbench.referee.rounding import LEAST_MULTIPLIER, TINY
from ctmbench.referee.solution import Solution

FORMAT = 1
_CLAIMS = ("optimal", "suboptimal", "infeasible")

Proof = dict[str, Any]


def why_not(form: Keys) -> str | None:
    """The reason that problems with these keys can have no certificate, if there is one."""
    if isinstance(form.cost, CustomCost):
        return (
            "a CustomCost has no certificate, since its proof rests on promises about Python "
            "code, which a checker cannot test"
        )
    if form.needs_quadrature:
        law = form.cross_fading if form.fading and form.fading.is_rayleigh else form.fading
        return (
            f"{law} fading has no certificate, since its proof rests on quadrature; "
            "known channels, fading states and Rayleigh fading have one"
        )
    return None


@np.errstate(all="ignore")
def certificate_line(
    problem: Problem, solution: Solution, hint: Hint | None, tolerance: float
) -> str | None:
    """One line of JSON, without its newline. None if `why_not` has a reason."""
    if why_not(problem):
        return None
    fields = solution.to_dict()
    proof: Proof = {"kind": "none", "reason": solution.message}
    if solution.status in _CLAIMS:
        proof = _proof(problem, hint)
    certificate = {
        "format": FORMAT,
        "problem": problem.to_dict(),
        **{key: fields[key] for key in ("powers", "status", "cost", "lower_bound")},
        "tolerance": float(tolerance),
        "proof": proof,
    }
    return json.dumps(certificate, allow_nan=False, separators=(",", ":"))


def _proof(problem: Problem, hint: Hint | None) -> Proof:
    batch = Batch.of([problem])
    if "min_power" in batch.features and floor_conflicts(batch) is not None:
        return _floors(batch)
    hints = Hints.of(batch, hint)
    if hints is not None and (problem.cost.is_convex or hints.infeasible is not None):
        return _tangent(batch, hints)
    if not problem.cost.is_convex and problem.weights.any():
        return _boxes(problem, hint.tree if isinstance(hint, SearchHint) else None)
    return {"kind": "none", "reason": "the solver gave no proof"}


def _floors(batch: Batch) -> Proof:
    """At the floors, each cap and budget that is exceeded gets a multiplier of 1."""
    point = evaluate(batch, np.ones((1, batch.states, 1)) * batch.min_power * possible(batch))
    exceeded = {key: (used > 1).astype(float) for key, used in point.usage.items()}
    rows = _power_rows(point, exceeded["max_power"], exceeded.get("power_budgets"))
    return _written(point, dict(rows))


def _tangent(batch: Batch, hints: Hints) -> Proof:
    is_conflict = hints.infeasible is not None
    on = (batch.limited | (batch.min_power > 0) if is_conflict else batch.needed) & possible(batch)
    is_usable = (hints.powers > 0) & (hints.powers < np.inf)
    point = evaluate(batch, np.where(is_usable, hints.powers, batch.max_power) * on)
    rows = {} if is_conflict else {"cost": _cost_rows(point, hints.cost)}
    rows |= _power_rows(point, hints.caps if is_average(batch) else None, hints.power_budgets)
    return _written(point, rows | dict(_link_rows(point, hints)))


def _cost_rows(point: Evaluation, given: Array | None) -> Array:
    batch, cost = point.batch, point.batch.cost
    assert isinstance(cost, Cost)
    values = point.quantity(cost.quantity)
    if not is_mean_of_costs(batch):
        return minorant(cost, batch.weights, mean(batch, values), point.cost, given)[0][0]
    parts = weighted(chances_of(batch), cost.of(batch.weights, values)[..., None]) / point.cost
    if given is not None and given.any() and cost.aggregate in ("max", "top", "norm"):
        parts = given.sum(axis=2, keepdims=True)
    return _in_states(batch, parts * minorant(cost, batch.weights, values, point.cost, given)[0])


def _power_rows(
    point: Evaluation, caps: Array | None, budgets: Array | None
) -> Iterator[tuple[str, Array]]:
    batch = point.batch
    powers = mean(batch, point.powers)[0] if is_average(batch) else _in_states(batch, point.powers)
    if caps is not None:
        yield (
            "max_power",
            (caps[0] if is_average(batch) else _in_states(batch, caps)) * (powers > 0),
        )
    if budgets is not None:
        totals = budgets[0] if is_average(batch) else _in_states(batch, budgets)
        parts = batch.budget_rows.reshape(-1, batch.users) * powers[:, None]
        shares = parts / parts.sum(axis=2, keepdims=True)
        yield "power_budgets", (totals[..., None] * shares).reshape(-1, batch.users)


def _link_rows(point: Evaluation, hints: Hints) -> Iterator[tuple[str, Array]]:
    batch, usage = point.batch, point.usage
    if hints.deadlines is not None and "max_time" in usage:
        yield "max_time", (hints.deadlines * (usage["max_time"] > TINY))[0]
    for key, given in (("min_sinr", hints.min_sinr), ("min_rate", hints.min_rate)):
        if given is not None and key in usage:
            yield key, _in_states(batch, given * (usage[key] > TINY))
    if hints.time_budgets is not None:
        times, rows = mean(batch, point.times), []
        for budget, own in zip(batch.time_budgets, hints.time_budgets[0], strict=True):
            own = own * (weighted(budget.coefficients, times) > 0)
            shares, _ = minorant(budget.cost, budget.coefficients, times, budget.limit, own)
            rows.append((own.sum() * shares).ravel())
        yield "time_budgets", np.array(rows)


def _in_states(batch: Batch, values: Array) -> Array:
    """The one sample's rows for the states that can occur."""
    chances = batch.state_probabilities
    return values[0] if chances is None else values[0, chances > 0]


def _written(point: Evaluation, rows: dict[str, Array]) -> Proof:
    multipliers = {
        key: np.where((values > LEAST_MULTIPLIER) & (values < np.inf), values, 0).tolist()
        for key, values in rows.items()
    }
    powers = point.powers.reshape(point.batch.shape).tolist()
    return {"kind": "tangent", "point": powers, "multipliers": multipliers}


def _boxes(problem: Problem, tree: Tree | None) -> Proof:
    """The nodes in the order of a descent that takes each lower half first."""
    if tree is None:
        model = RateBound(problem)
        root = {"prices": [0.0] * (model.users + model.rows)}
        return {"kind": "boxes", "rounds": 0, "nodes": [root]}
    split_of = {parent: split for split, parent in enumerate(tree.parents.tolist())}
    nodes, waiting = [], [0]
    while waiting:
        number = waiting.pop()
        node = {"prices": tree.prices[number].tolist()}
        if (split := split_of.get(number)) is not None:
            node["box"] = tree.boxes[split].tolist()
            node |= {"user": tree.users.item(split), "at": tree.points.item(split)}
            waiting += [2 * split + 2, 2 * split + 1]
        nodes.append(node)
    return {"kind": "boxes", "rounds": tree.rounds, "nodes": nodes}
