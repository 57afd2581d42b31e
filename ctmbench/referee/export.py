"""Writes an answer with its proof, for `ctmbench/verify.py`. docs/certificates.md has the format.

Nothing here is trusted by the checker, so a mistake can only keep an answer from being verified.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ctmbench.model.batch import Batch
from ctmbench.model.costs import Cost, CustomCost, weighted
from ctmbench.model.keys import Keys
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array, Indices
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
from ctmbench.referee.hint import Hint, Hints, ScheduleTree, SearchHint, Tree
from ctmbench.referee.minorants import minorant
from ctmbench.referee.rate_model import SUPPORTS, RateModel
from ctmbench.referee.rounding import LEAST_MULTIPLIER, TINY
from ctmbench.referee.schedules import ScheduleBound
from ctmbench.referee.solution import Solution
from ctmbench.referee.tree import greatest_efficiency, greatest_sum_rate

FORMAT = 1
_CLAIMS = ("optimal", "suboptimal", "infeasible")
# The checker reads no longer line. A tree with more numbers is not even written out to be measured.
_LONGEST_LINE, _MOST_NUMBERS = 2**28, 2**25
_TOO_LARGE = "the search's tree is too large for a certificate; ask for a looser tolerance"
_ROUNDING = 1e-14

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
    certificate = {
        "format": FORMAT,
        "problem": problem.to_dict(),
        **{key: fields[key] for key in ("powers", "status", "cost", "lower_bound")},
        "tolerance": float(tolerance),
    }
    line = _line(certificate | {"proof": _proof(problem, solution, hint)})
    if len(line) < _LONGEST_LINE:
        return line
    return _line(certificate | {"proof": _without_proof(_TOO_LARGE)})


def _line(certificate: dict[str, Any]) -> str:
    return json.dumps(certificate, allow_nan=False, separators=(",", ":"))


def _without_proof(reason: str) -> Proof:
    return {"kind": "none", "reason": reason}


def _proof(problem: Problem, solution: Solution, hint: Hint | None) -> Proof:
    if solution.status not in _CLAIMS or solution.lower_bound == 0:
        return _without_proof(solution.message)
    batch, tree = Batch.of([problem]), hint.tree if isinstance(hint, SearchHint) else None
    if "min_power" in batch.features and floor_conflicts(batch) is not None:
        return _floors(batch)
    has_schedules = problem.on_off and problem.features <= SUPPORTS
    if has_schedules and problem.needed.any() and ScheduleBound(problem).conflict():
        return _schedules(problem, None)
    hints = Hints.of(batch, hint)
    if hints is not None and (problem.cost.is_convex or hints.infeasible is not None):
        return _tangent(batch, hints)
    if has_schedules:
        return _schedules(problem, tree)
    if problem.features <= SUPPORTS and not problem.cost.is_convex and solution.lower_bound:
        return _boxes(problem, tree, solution.lower_bound)
    return _without_proof("the solver gave no proof")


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


def _boxes(problem: Problem, tree: object, bound: float) -> Proof:
    """The nodes in the order of a descent that takes each lower half first."""
    is_ratio = problem.cost.kind == "energy-efficiency"
    # The referee falls back on the root where a tree proves less.
    at_root, _ = (greatest_efficiency if is_ratio else greatest_sum_rate)(problem, None)
    if not isinstance(tree, Tree) or at_root == 0 or at_root * bound <= 1 + _ROUNDING:
        model = RateModel(problem)
        root = {"prices": [0.0] * (model.users + model.rows)}
        return {"kind": "boxes", "rounds": 0, "nodes": [root]} | _price(is_ratio, 0.0)
    if tree.prices.size + tree.boxes.size > _MOST_NUMBERS:
        return _without_proof(_TOO_LARGE)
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
    proof = {"kind": "boxes", "rounds": tree.rounds, "nodes": nodes}
    return proof | _price(is_ratio, tree.energy_price.item())


def _price(is_ratio: bool, price: float) -> Proof:
    return {"energy_price": price} if is_ratio else {}


def _schedules(problem: Problem, tree: object) -> Proof:
    """The nodes in the order of a descent that first sets each user off."""
    if not isinstance(tree, ScheduleTree):
        return {"kind": "schedules", "nodes": [{}]}
    if tree.ranks.size > _MOST_NUMBERS:
        return _without_proof(_TOO_LARGE)
    split_of = {parent: split for split, parent in enumerate(tree.parents.tolist())}
    cuts_of = defaultdict(list)
    for cut in (tree.shares > LEAST_MULTIPLIER).nonzero()[0].tolist():
        cuts_of[tree.nodes.item(cut)].append(cut)
    must = (problem.limited | (problem.min_power > 0))[problem.needed]
    nodes, waiting = [], [(0, (~must).nonzero()[0])]
    while waiting:
        number, free = waiting.pop()
        node: Proof = {}
        if number in cuts_of:
            node["cuts"] = [_cut(tree, cut, free) for cut in cuts_of[number]]
        if (split := split_of.get(number)) is not None and tree.users[split] in free:
            node["user"], rest = tree.users.item(split), free[free != tree.users[split]]
            waiting += [(2 * split + 2, rest), (2 * split + 1, rest)]
        nodes.append(node)
    return {"kind": "schedules", "nodes": nodes}


def _cut(tree: ScheduleTree, cut: int, free: Indices) -> Proof:
    ranks = tree.ranks[cut]
    order = free[abs(ranks[free]).argsort(kind="stable")]
    signs = "".join("+" if rank > 0 else "-" for rank in ranks[order].tolist())
    return {"share": tree.shares.item(cut), "order": order.tolist(), "signs": signs}
