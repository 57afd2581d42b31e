"""Checks the tree of a search for the greatest sum rate or energy efficiency.

Take any global optimum of the sum rate, less the price of the energy if there is one. It lies in
the root's box, and a box that is tightened keeps it. It then lies in a slab that was shaved off, in
one of the node's children, or in a node that has none. So the greatest bound on any such slab or
node holds for it, whatever the tree is. The descent meets no node twice, since the root has no
parent and every other node has one.
"""

import math
from typing import Any

import numpy as np

from ctmbench.model import clock
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.hint import Tree
from ctmbench.referee.rate_bound import RateBound
from ctmbench.referee.rounding import GREATEST_MULTIPLIER, relative_error

# Users × nodes in one pass: few enough to stay in cache, and enough to make Python's share small.
_PASS_SIZE = 12_000
_LEAST_SPLITS = 32
_MOST_ROUNDS = 8


def greatest_sum_rate(problem: Problem, tree: object) -> tuple[float, bool]:
    """An upper bound in bit/s, and whether there was time to check the whole tree.

    The bound is 0 or less if no powers are feasible. Without a sound tree, it is that of the root.
    """
    model = RateBound(problem)
    highest, is_whole = math.nan, True
    if (sound := _sound(tree, model)) is not None:
        highest, is_whole = _highest_bound(model, sound)
    if not highest < math.inf:
        highest = _without_interference(model)
    return max(highest, 0) * model.unit * (1 + model.error), is_whole


def greatest_efficiency(problem: Problem, tree: object) -> tuple[float, bool]:
    """The same in bit/J. If R − e D ≤ δ for all powers, then R / D ≤ e + max(δ, 0) / (least D)."""
    model, circuits = RateBound(problem), float(problem.circuit_power.sum())
    lowest = model.floors[:, 0].copy()
    if model.rows:
        for_targets = np.minimum(model.targets * model.noise[model.held, 0], 1)
        lowest[model.held] = np.maximum(lowest[model.held], for_targets)
    # A target's exponential magnifies rounding, by less than this wherever it is finite.
    least = (circuits + model.draws[:, 0] @ lowest) * (1 - 1000 * model.error)
    bound, is_whole = _without_interference(model) / least, True
    if (sound := _sound(tree, model)) is not None:
        price = sound.energy_price.item()
        highest, is_whole = _highest_bound(RateBound(problem, price), sound)
        excess = highest - price * circuits * (1 - relative_error(problem.users))
        bound = np.fmin(bound, price + np.maximum(excess, 0) / least)
    return float(bound) * model.unit * (1 + model.error), is_whole


def _without_interference(model: RateBound) -> float:
    prices = np.zeros((model.users + model.rows, 1))
    return float(model.price(model.root()[:, :, None], prices).bounds[0])


def _highest_bound(model: RateBound, tree: Tree) -> tuple[float, bool]:
    splits = len(tree.parents)
    # A node that is split twice is covered by either split.
    split_of, bounds = np.full(2 * splits + 1, splits), np.empty(2 * splits + 1)
    split_of[tree.parents] = np.arange(splits)
    step, highest, checked = max(_PASS_SIZE // (2 * model.users), _LEAST_SPLITS), [], 0
    for first in range(0, max(splits, 1), step):
        checked = min(first + step, splits)
        nodes = slice(2 * first + (first > 0), 2 * checked + 1)
        boxes = _boxes(model, tree, first, checked)
        bounds[nodes], shaved = _check(model, tree, boxes, tree.prices[nodes], split_of[nodes])
        highest.append(shaved)
        if checked < splits and not has_time():
            break
    # The first splits of a tree are a tree too.
    nodes = slice(2 * checked + 1)
    highest.append(bounds[nodes].max(initial=-math.inf, where=split_of[nodes] >= checked))
    return float(np.max(highest)), checked == splits


def _boxes(model: RateBound, tree: Tree, first: int, last: int) -> Array:
    """The two halves of each of these splits, after the root if they are the first."""
    roots, count = int(first == 0), last - first
    boxes = np.empty((2, model.users, roots + 2 * count))
    if roots:
        boxes[:, :, 0] = model.root()
    boxes[:, :, roots::2] = tree.boxes[first:last].transpose(1, 2, 0)
    boxes[:, :, roots + 1 :: 2] = boxes[:, :, roots::2]
    users, lower_halves = tree.users[first:last], np.arange(roots, roots + 2 * count, 2)
    boxes[1, users, lower_halves] = boxes[0, users, lower_halves + 1] = tree.points[first:last]
    return boxes


def _check(
    model: RateBound, tree: Tree, boxes: Array, prices: Array, split_of: Any
) -> tuple[Array, float]:
    """The bound on each of some nodes, and the highest on what their splits leave out."""
    is_empty = np.zeros(len(prices), dtype=bool)
    for _ in range(tree.rounds):
        is_empty |= model.tighten(boxes)
    is_empty |= (boxes[0] > boxes[1]).any(axis=0)
    (alive,) = (~is_empty).nonzero()
    boxes, split_of = boxes.take(alive, 2), split_of[alive]
    priced = model.price(boxes, np.ascontiguousarray(prices.take(alive, 0).T))
    bounds = np.full(len(prices), -math.inf)
    bounds[alive] = priced.bounds
    if not priced.bounds.max(initial=0) < math.inf:
        return bounds, math.inf
    (parents,) = (split_of < len(tree.parents)).nonzero()
    outer, inner = boxes.take(parents, 2), tree.boxes.take(split_of[parents], 0).transpose(1, 2, 0)
    below, above = (inner[0] > outer[0]).nonzero(), (inner[1] < outer[1]).nonzero()
    users, columns = np.concatenate([below, above], axis=1)
    lower = np.concatenate([outer[0][below], np.maximum(inner[1][above], outer[0][above])])
    upper = np.concatenate([np.minimum(inner[0][below], outer[1][below]), outer[1][above]])
    slabs = model.slabs(priced, users * len(alive) + parents[columns], lower, upper)
    return bounds, float(slabs.max(initial=-math.inf))


def has_time() -> bool:
    """Whether a check may go on."""
    try:
        clock.checkpoint()
    except TimeoutError:
        return False
    return True


def _sound(tree: object, model: RateBound) -> Tree | None:
    """The tree, if its parts have the shapes and ranges of a tree for this problem."""
    if not isinstance(tree, Tree):
        return None
    if not all(type(part) is np.ndarray for part in (*tree[:5], tree.energy_price)):
        return None
    splits, users = tree.parents.size, model.users
    forms = (
        (tree.parents, np.intp, (splits,), 2 * splits),
        (tree.users, np.intp, (splits,), users - 1),
        (tree.points, np.float64, (splits,), 1),
        (tree.boxes, np.float64, (splits, 2, users), 1),
        (tree.prices, np.float64, (2 * splits + 1, users + model.rows), GREATEST_MULTIPLIER),
        (tree.energy_price, np.float64, (1,), GREATEST_MULTIPLIER),
    )
    for part, kind, shape, greatest in forms:
        if part.dtype != kind or part.shape != shape:
            return None
        if part.size and not (part.min() >= 0 and part.max() <= greatest):
            return None
    return tree if type(tree.rounds) is int and tree.rounds <= _MOST_ROUNDS else None
