"""Writes an answer with its proof, for `ctmbench/verify.py`. docs/certificates.md has the format.

Nothing here is trusted by the checker, so a mistake can only keep an answer from being verified.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ctmbench.model import sample_budgets
from ctmbench.model.batch import Batch
from ctmbench.model.costs import Cost, CustomCost, weighted
from ctmbench.model.features import unknown
from ctmbench.model.keys import Keys
from ctmbench.model.link_limits import USER_LIMITS
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array, Indices
from ctmbench.referee.conflicts import floor_conflicts
from ctmbench.referee.evaluation import (
    Evaluation,
    chances_of,
    evaluate,
    is_average,
    mean,
    possible,
)
from ctmbench.referee.hint import Hint, Hints, ScheduleTree, SearchHint, Tree
from ctmbench.referee.minorants import minorant
from ctmbench.referee.rate_model import SUPPORTS as SEARCHED
from ctmbench.referee.rate_model import RateModel
from ctmbench.referee.rounding import LEAST_MULTIPLIER, TINY
from ctmbench.referee.schedules import ScheduleBound
from ctmbench.referee.solution import Solution
from ctmbench.referee.tree import greatest_efficiency, greatest_sum_rate

FORMAT = 1
SUPPORTS = frozenset(
    {"sum", "max", "top", "norm", "power", "max-min-sinr", "product-sinr", "proportional-fair"}
    | {"energy", "sum-rate", "energy-efficiency", "circuit_power", "amplifier_efficiency", "on_off"}
    | {"max_time", "min_sinr", "min_rate", "time_budgets", "min_power", "power_budgets"}
    | {"coefficients", "self_interference", "fading", "state_probabilities"}
    | {"sinr_gap", "error_probability", "dispersion", sample_budgets.FEATURE}
)
"""The features that the checker knows."""
_CLAIMS = ("optimal", "suboptimal", "infeasible")
# The checker reads no longer line. A tree with more numbers is not even written out to be measured.
_LONGEST_LINE, _MOST_NUMBERS = 2**28, 2**25
_TOO_LARGE = "the search's tree is too large for a certificate; ask for a looser tolerance"
_ROUNDING = 1e-14
_POWER_LIMITS = ("max_power", "power_budgets")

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
    others = unknown(form.features, SUPPORTS)
    return f"a certificate does not support {others}" if others else None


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
    has_schedules = problem.on_off and problem.features <= SEARCHED
    if has_schedules and problem.needed.any() and ScheduleBound(problem).conflict():
        return _schedules(problem, None)
    hints = Hints.of(batch, hint)
    if hints is not None and (problem.cost.is_convex or hints.infeasible is not None):
        return _tangent(batch, hints)
    if has_schedules:
        return _schedules(problem, tree)
    if problem.features <= SEARCHED and not problem.cost.is_convex and solution.lower_bound:
        return _boxes(problem, tree, solution.lower_bound)
    return _without_proof("the solver gave no proof")


def _floors(batch: Batch) -> Proof:
    """At the floors, each cap and budget that is exceeded gets a multiplier of 1."""
    point = evaluate(batch, np.ones((1, batch.states, 1)) * batch.min_power * possible(batch))
    exceeded = {k: (v > 1).astype(float) for k, v in point.usage.items() if k in _POWER_LIMITS}
    return _written(point, {key: _by_row(batch, each) for key, each in exceeded.items()})


def _tangent(batch: Batch, hints: Hints) -> Proof:
    is_conflict = hints.infeasible is not None
    on = (batch.limited | (batch.min_power > 0) if is_conflict else batch.needed) & possible(batch)
    is_usable = (hints.powers > 0) & (hints.powers < np.inf)
    point = evaluate(batch, np.where(is_usable, hints.powers, batch.max_power) * on)
    rows = {} if is_conflict else {"cost": _cost_shares(point, hints.cost)}
    for key, given in {
        "max_power": hints.caps if is_average(batch) else None,
        "power_budgets": hints.power_budgets,
        **{limit.key: getattr(hints, limit.part) for limit in USER_LIMITS},
    }.items():
        if given is not None and key in point.usage:
            rows[key] = _by_row(batch, given * (point.usage[key] > TINY))
    if hints.time_budgets is not None:
        rows["time_budgets"] = np.array(list(_budget_shares(point, hints.time_budgets[0])))
    return _written(point, rows)


def _cost_shares(point: Evaluation, given: Array | None) -> Array:
    """`[1][user]`, or `[1][state][user]` for the mean of costs."""
    batch, cost = point.batch, point.batch.cost
    assert isinstance(cost, Cost)
    values = point.quantity(cost.quantity)
    if batch.expectation != "mean-of-cost":
        return minorant(cost, batch.weights, mean(batch, values), point.cost, given)[0][0]
    parts = weighted(chances_of(batch), cost.of(batch.weights, values)[..., None]) / point.cost
    if given is not None and given.any() and cost.aggregate in ("max", "top", "norm"):
        parts = given.sum(axis=2, keepdims=True)
    shares = parts * minorant(cost, batch.weights, values, point.cost, given)[0]
    return _by_row(batch, shares).reshape(1, -1, batch.users)


def _budget_shares(point: Evaluation, given: Array) -> Iterator[Array]:
    times = mean(point.batch, point.times)
    for budget, own in zip(point.batch.time_budgets, given, strict=True):
        own = own * (weighted(budget.coefficients, times) > 0)
        shares, _ = minorant(budget.cost, budget.coefficients, times, budget.limit, own)
        yield (own.sum() * shares).ravel()


def _by_row(batch: Batch, values: Array) -> Array:
    """The one sample's values in a row, without the states that cannot occur."""
    chances = batch.state_probabilities
    return (values if chances is None or values.shape[1] == 1 else values[:, chances > 0]).ravel()


def _written(point: Evaluation, rows: dict[str, Array]) -> Proof:
    multipliers = {
        key: np.where((values > LEAST_MULTIPLIER) & (values < np.inf), values, 0.0).tolist()
        for key, values in rows.items()
    }
    powers = point.powers.reshape(point.batch.shape).tolist()
    return {"kind": "tangent", "point": powers, "multipliers": multipliers}


def _tree(nodes: list[Proof], rounds: int = 0, energy_price: float = 0.0) -> Proof:
    return {"kind": "tree", "rounds": rounds, "energy_price": energy_price, "nodes": nodes}


def _descent(parents: Indices) -> Iterator[tuple[int, int | None]]:
    """Each node with its split, if it has one: a node, its lower subtree, and then its upper."""
    split_of, waiting = {parent: split for split, parent in enumerate(parents.tolist())}, [0]
    while waiting:
        yield (number := waiting.pop()), (split := split_of.get(number))
        if split is not None:
            waiting += [2 * split + 2, 2 * split + 1]


def _boxes(problem: Problem, tree: object, bound: float) -> Proof:
    """A certificate numbers all users and budgets, needed or not, and has its prices in bit/s."""
    (users,), is_ratio = problem.needed.nonzero(), problem.cost.kind == "energy-efficiency"
    held = problem.users + len(problem.power_budgets)
    root = _tree([{"prices": [0.0] * (held + np.count_nonzero(problem.limited))}])
    if not isinstance(tree, Tree):
        return root
    # The referee falls back on the root where a tree proves less.
    at_root, _ = (greatest_efficiency if is_ratio else greatest_sum_rate)(problem, None)
    if at_root * bound <= 1 + _ROUNDING:
        return root
    if tree.prices.size + tree.boxes.size > _MOST_NUMBERS:
        return _without_proof(_TOO_LARGE)
    model = RateModel(problem)
    budgets = problem.users + model.budget_numbers if model.rows else users[:0]
    places = np.concatenate([users, budgets, held + np.arange(model.rows - model.budgets)])
    prices = np.zeros((len(tree.prices), held + model.rows - model.budgets))
    boxes = np.zeros((len(tree.boxes), 2, problem.users))
    prices[:, places], boxes[..., users] = tree.prices * model.unit, tree.boxes
    nodes = []
    for number, split in _descent(tree.parents):
        nodes.append({"prices": prices[number].tolist()})
        if split is not None:
            cut = {"user": users.item(tree.users[split]), "at": tree.points.item(split)}
            nodes[-1] |= cut | {"box": boxes[split].tolist()}
    return _tree(nodes, tree.rounds, tree.energy_price.item() * model.unit)


def _schedules(problem: Problem, tree: object) -> Proof:
    if not isinstance(tree, ScheduleTree):
        return _tree([{"cuts": []}])
    if tree.ranks.size > _MOST_NUMBERS:
        return _without_proof(_TOO_LARGE)
    cuts_of = defaultdict(list)
    for cut in (tree.shares > LEAST_MULTIPLIER).nonzero()[0].tolist():
        cuts_of[tree.nodes.item(cut)].append(cut)
    (users,), must = problem.needed.nonzero(), problem.limited | (problem.min_power > 0)
    nodes: list[Proof] = []
    waiting = [(~must[users]).nonzero()[0]]
    for number, split in _descent(tree.parents):
        free = waiting.pop()
        if split is None:
            nodes.append({"cuts": [_cut(tree, cut, free, users) for cut in cuts_of[number]]})
        else:
            nodes.append({"user": users.item(tree.users[split])})
            waiting += [free[free != tree.users[split]]] * 2
    return _tree(nodes)


def _cut(tree: ScheduleTree, cut: int, free: Indices, users: Indices) -> Proof:
    """The chain has the users that are set on, and then, backwards, those that are set off."""
    order = free[abs(tree.ranks[cut, free]).argsort(kind="stable")]
    is_on = tree.ranks[cut, order] > 0
    chain = users[np.concatenate([order[is_on], order[~is_on][::-1]])].tolist()
    signs = "".join("+" if each else "-" for each in is_on.tolist())
    return {"share": tree.shares.item(cut), "chain": chain, "signs": signs}
