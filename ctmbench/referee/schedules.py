"""Checks the tree of a search among on/off schedules. docs/proofs.md derives the bound.

Every schedule lies below one of the two children of each split on its way from the root. So a
node's bound is the lesser of its own and the greater of its children's, whatever the tree is.
"""

import math
from collections.abc import Callable

import numpy as np

from ctmbench.model.notation import entry
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array, Indices, Mask
from ctmbench.referee.hint import ScheduleTree
from ctmbench.referee.rate_model import RateModel
from ctmbench.referee.rounding import GREATEST_MULTIPLIER, LEAST_MULTIPLIER, UNDERFLOW, UNIT
from ctmbench.referee.tree import has_time

_OFF, _FREE, _ON = -1, 0, 1
# Users × cuts in one pass: few enough to stay in cache, and enough to make Python's share small.
_PASS_SIZE = 30_000
# In nats. Between these, the product of all 1 + SINR keeps enough digits, and cannot overflow.
_LEAST_TOTAL, _GREATEST_TOTAL = 1.0, 700.0


class ScheduleBound(RateModel):
    """A node is `[user]`, and says of each whether it is off, free or on."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.problem, self.worths = problem, self.weights[:, 0]
        self.quiet = (self.noise if self.own is None else self.noise + self.own)[:, 0]
        self.root = ((problem.min_power > 0) | problem.limited)[problem.needed].astype(np.int8)
        # By transmitter. The last row is silent, and stands in where a cut has no step to take.
        self.columns = np.vstack([self.cross.T, np.zeros(self.users)])
        if self.rows:
            # A user with a target is at its cap, so its row limits only the interference.
            rooms = (1 + 4 * self.error * self.growth) / self.targets - self.quiet[self.held]
            self._rooms = np.append(np.full(self.budgets, 1 + 4 * self.error), rooms)[:, None]
            self._uses = np.vstack([self.loads[: self.budgets], self.cross[self.held]])

    def broken(self, nodes: np.ndarray) -> Mask:
        """`[row][node]`: the limits that no schedule below a node keeps.

        A user with a target is on from the root, so switching others on eases no row.
        """
        return self._uses @ (nodes.T == _ON) > self._rooms

    def conflict(self) -> str:
        """Why no schedule keeps the limits, or empty text."""
        if not self.rows or not (broken := self.broken(self.root[None])).any():
            return ""
        problem, row = self.problem, int(broken.argmax())
        cause = "with on_off, the users that have a floor, a target or a deadline must be on, and"
        if row < self.budgets:
            return f"{cause} they exceed {entry('power_budgets', int(self.budget_numbers[row]))}"
        user = problem.names[problem.needed.nonzero()[0][self.held[row - self.budgets]]]
        return f"{cause} then user {user} cannot reach the SINR that its limits ask"

    def rates(self, sending: Mask) -> Array:
        """`[node][user]`: the weighted rate that each would have, were it on beside these."""
        return self.worths * np.log1p(1 / (self.quiet + sending @ self.columns[:-1]))

    def plain(self, nodes: np.ndarray) -> Array:
        """The bounds in which free users do no harm. They are −∞ where a limit is broken."""
        counted = (nodes != _OFF) & (self.worths > 0)
        bounds = np.vecdot(self.rates(nodes == _ON), counted) * (1 + self.error)
        bounds += UNDERFLOW * counted.any(axis=1)
        return np.where(self.broken(nodes).any(axis=0), -math.inf, bounds) if self.rows else bounds

    def doubled(
        self, nodes: np.ndarray, firsts: Indices, ranks: np.ndarray, shares: Array
    ) -> Array:
        """F₀ + ‖x‖₁, where x is the mix of each node's cuts, which begin at `firsts`."""
        on, not_off, counts = nodes == _ON, nodes != _OFF, np.diff(firsts, append=len(ranks))
        highest = np.vecdot(self.rates(on), not_off)
        value = (highest + np.vecdot(self.rates(not_off), on)) / 2
        least = np.repeat(self.quiet + on @ self.columns[:-1], counts, axis=0)
        cuts = self._cuts(np.repeat(nodes, counts, axis=0), least, ranks, self._total(highest))
        mixes = np.add.reduceat(cuts * shares[:, None], firsts)
        lengths = abs(mixes).sum(axis=1) / np.add.reduceat(shares, firsts)
        # Each entry of a cut is a few sums, none above `highest`, of rates with relative errors.
        error = (3 * self.error + 4 * UNIT * counts) * highest
        return value + lengths + error * (1 + (nodes == _FREE).sum(axis=1)) + UNDERFLOW

    def _cuts(
        self, nodes: np.ndarray, heard: Array, ranks: np.ndarray, total: Callable[[Array], Array]
    ) -> Array:
        """`[cut][user]`. Any ranks give an order of the free users, and a sign for each.

        List the users that a cut sets on, and then, backwards, those that it sets off. Both a and b
        are always beginnings of this chain, so the interference, `heard`, only grows along it. A
        user's `reach` is the length of the other beginning when its turn comes.
        """
        (count, users), is_free = nodes.shape, nodes == _FREE
        free, each = is_free.sum(axis=1, keepdims=True), np.arange(count)[:, None]
        steps = int(free.max())
        order = np.where(is_free, abs(ranks.astype(np.int64)), 2**32).argsort(kind="stable")
        order, turns = order[:, :steps], np.arange(steps)
        is_real, in_order = turns < free, each * users + order
        is_on = ranks.take(in_order) > 0
        ons = is_on.cumsum(axis=1) - is_on
        others = free - (turns - ons)
        places = np.where(is_real, np.where(is_on, ons, others - 1), turns)
        chain = np.empty((steps, count), np.intp)
        chain[places, each] = np.where(is_real, order, users)
        reach, in_order = np.where(is_on, others, ons)[is_real], in_order[is_real]
        by_reach = reach.astype(np.min_scalar_type(steps)).argsort(kind="stable")
        leavers = np.split(
            in_order[by_reach], np.bincount(reach, minlength=steps + 1).cumsum()[:-1]
        )

        cuts, totals, work = (
            np.zeros(nodes.size),
            np.empty((steps + 1, count)),
            np.empty_like(heard),
        )
        heard[nodes == _OFF] = math.inf
        for step, leaving in enumerate(leavers):
            if step:
                heard += self.columns.take(chain[step - 1], axis=0, out=work, mode="clip")
            totals[step] = total(np.reciprocal(heard, out=work))
            cuts[leaving] = heard.take(leaving)
            heard.put(leaving, math.inf)
        # A user's own rate is the one with which it leaves the total.
        cuts[in_order] = own = self.worths[in_order % users] * np.log1p(1 / cuts[in_order])
        left = np.bincount(reach * count + in_order // users, own, totals.size).reshape(
            totals.shape
        )
        cuts[in_order] -= (totals[:-1] - left[:-1] - totals[1:])[places, each][is_real]
        return cuts.reshape(nodes.shape) / 2

    def _total(self, highest: Array) -> Callable[[Array], Array]:
        """A way from SINRs, which it may overwrite, to sum rates.

        Logarithms take most of a check. Forming 1 + SINR is quicker, and loses one `UNIT` for each
        user. Where the total is above 1, that is well within its relative error.
        """
        if not highest.min() > _LEAST_TOTAL:
            return lambda sinr: np.log1p(sinr, out=sinr) @ self.worths
        if (self.worths == 1).all() and highest.max() < _GREATEST_TOTAL:
            return lambda sinr: np.log(np.add(sinr, 1, out=sinr).prod(axis=1))
        return lambda sinr: np.log(np.add(sinr, 1, out=sinr), out=sinr) @ self.worths


def best_schedule(model: ScheduleBound, tree: object) -> tuple[float, bool]:
    """An upper bound in bit/s, and whether there was time to check the whole tree."""
    if not _is_sound(tree, model.users):
        return float(model.plain(model.root[None])[0]) * model.unit * (1 + model.error), True
    assert isinstance(tree, ScheduleTree)
    nodes, levels = _descend(model, tree)
    bounds, size = np.full(len(nodes), math.inf), max(_PASS_SIZE // model.users, 1)
    is_leaf = np.zeros(len(nodes), bool)
    is_leaf[0] = True
    for parents, offs in levels:
        is_leaf[parents], is_leaf[offs], is_leaf[offs + 1] = False, True, True
    is_whole = _by_cuts(model, tree, nodes, bounds, size)
    is_leaf[0] = True
    plain = (is_leaf & ~(bounds < math.inf) if not model.rows else is_leaf).nonzero()[0]
    for part in np.split(plain, range(size, len(plain), size)):
        bounds[part] = np.fmin(bounds[part], model.plain(nodes[part]))
        if not is_whole:
            break
    for parents, offs in reversed(levels):
        bounds[parents] = np.fmin(bounds[parents], np.maximum(bounds[offs], bounds[offs + 1]))
    return float(bounds[0]) * model.unit * (1 + model.error), is_whole


def _descend(
    model: ScheduleBound, tree: ScheduleTree
) -> tuple[np.ndarray, list[tuple[Indices, Indices]]]:
    """Every node, and for each depth its parents and their first children.

    Only splits of a free user count. A node that the descent never meets has everyone off.
    """
    splits = len(tree.parents)
    split_of = np.full(2 * splits + 1, splits)
    split_of[tree.parents] = np.arange(splits)
    nodes, levels = np.full((2 * splits + 1, model.users), _OFF, np.int8), []
    nodes[0], level = model.root, np.zeros(1, np.intp)
    while len(level := level[split_of[level] < splits]):
        level = level[nodes[level, tree.users[split_of[level]]] == _FREE]
        offs, users = 2 * split_of[level] + 1, tree.users[split_of[level]]
        nodes[offs] = nodes[offs + 1] = nodes[level]
        nodes[offs, users], nodes[offs + 1, users] = _OFF, _ON
        levels.append((level, offs))
        level = np.concatenate([offs, offs + 1])
    return nodes, levels


def _by_cuts(
    model: ScheduleBound, tree: ScheduleTree, nodes: np.ndarray, bounds: Array, size: int
) -> bool:
    """Bounds the nodes that have cuts, the root first. Returns whether there was time for all."""
    (usable,) = ((tree.shares > LEAST_MULTIPLIER) & (tree.shares < GREATEST_MULTIPLIER)).nonzero()
    owners = tree.nodes[usable]
    order = np.lexsort((owners, -(nodes == _FREE).sum(axis=1)[owners]))
    usable, owners = usable[order], owners[order]
    firsts = np.flatnonzero(np.diff(owners, prepend=-1, append=-1))
    ends = np.unique(
        np.append(firsts.searchsorted(np.arange(0, len(usable), size)), len(firsts) - 1)
    )
    for first, last in zip(ends[:-1].tolist(), ends[1:].tolist(), strict=True):
        if first and not has_time():
            return False
        cuts, own = usable[firsts[first] : firsts[last]], owners[firsts[first:last]]
        starts = firsts[first:last] - firsts[first]
        bounds[own] = model.doubled(nodes[own], starts, tree.ranks[cuts], tree.shares[cuts])
    return True


def _is_sound(tree: object, users: int) -> bool:
    """Whether its parts have the shapes and ranges of a tree for this many users."""
    if not isinstance(tree, ScheduleTree) or not all(type(part) is np.ndarray for part in tree):
        return False
    splits, cuts = tree.parents.size, tree.nodes.size
    numbers = ((tree.parents, splits, 2 * splits), (tree.users, splits, users - 1))
    for part, size, greatest in (*numbers, (tree.nodes, cuts, 2 * splits)):
        if part.dtype != np.intp or part.shape != (size,):
            return False
        if size and not (part.min() >= 0 and part.max() <= greatest):
            return False
    forms = (tree.ranks.dtype, tree.ranks.shape, tree.shares.dtype, tree.shares.shape)
    return forms == (np.int32, (cuts, users), np.float64, (cuts,))
