"""Checks ctmbench's certificates in ball arithmetic. Run it as `python verify.py FILE [--json]`.

It needs only python-flint, and trusts nothing in the file. Each number is the exact value of a
double. An `arb` is a ball that holds the true value, and a comparison of balls is true only if it
is certain, so every test here is written to fail in doubt. docs/certificates.md has the format.
Start reading at `judge`. Only the sum rate and the energy efficiency need the part on trees.
"""

import argparse
import json
import math
import re
import sys
import time
from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import accumulate, product
from operator import add, gt, mul
from pathlib import Path
from typing import Any, NamedTuple

from flint import arb, arb_poly, ctx

LONGEST_LINE, MOST_TERMS, PRECISION = 2**28, 2**21, 128
ZERO, ONE, INF, TINY, HUGE = arb(0), arb(1), arb("inf"), math.ulp(0), sys.float_info.max
FIELDS = ["format", "problem", "powers", "status", "cost", "lower_bound", "tolerance", "proof"]
PER_USER = {  # The default, the least value and the greatest.
    "noise": (1.0, TINY, HUGE),
    "max_power": (1.0, TINY, HUGE),
    "packet_bits": (100.0, TINY, HUGE),
    "bandwidth": (1e5, TINY, HUGE),
    "sinr_gap": (1.0, 1, HUGE),
    "error_probability": (0.5, TINY, 0.5),  # At 0.5 a packet goes at Shannon's rate.
    "outage": (0.5, TINY, 1),
    "amplifier_efficiency": (1.0, TINY, 1),
    "circuit_power": (0.0, 0, HUGE),
    "weights": (1.0, 0, HUGE),
    "min_power": (0.0, 0, HUGE),
    "min_sinr": (0.0, 0, HUGE),
    "min_rate": (0.0, 0, HUGE),
    "max_time": (math.inf, TINY, math.inf),
}
CHOICES: dict[str, list[Any]] = {  # The first is the default.
    "format": [1.0],
    "dispersion": ["awgn", "gaussian"],
    "power_limit": ["short-term", "average"],
    "expectation": ["cost-of-mean", "mean-of-cost"],
    "fading": [None, "rayleigh", "nakagami:1"],
    "cross_fading": [None, "rayleigh", "nakagami:1"],
    "on_off": [False, True],
}
OTHER_KEYS = ["cost", "name", "names", "self_interference", "state_probabilities"]
COSTS = {  # A quantity for each user, and the kind of `Node` that joins them.
    "power": ("power", "norm"),
    "energy": ("energy", "norm"),
    "max-min-sinr": ("1/sinr", "top"),
    "product-sinr": ("1/sinr", "product"),
    "proportional-fair": ("1/rate", "product"),
    "sum-rate": ("1/rate", "harmonic"),
    "energy-efficiency": ("1/rate", "harmonic"),
}
Vector = list[arb]
Box = tuple[Vector, Vector]
States = dict[int, arb]
Row = tuple["Node", arb]
Point = dict[tuple[str, int, int], tuple[arb, arb, arb, Vector]]


class UnprovedError(Exception):
    """Why a certificate is not verified."""


def require(holds: Any, reason: str) -> None:
    if not holds:
        raise UnprovedError(reason)


def table(value: Any, name: str, needed: Iterable[str], optional: Iterable[str] = ()) -> Any:
    require(type(value) is dict, f"{name} must be an object")
    unknown, missing = value.keys() - {*needed, *optional}, {*needed} - value.keys()
    require(not unknown, f"{name} has the unknown key {min(unknown, default='')!a:.40}")
    require(not missing, f"{name} lacks the key {min(missing, default='')!a}")
    return value


def listed(value: Any, name: str, length: int | None = None) -> list[Any]:
    require(type(value) is list, f"{name} must be a list")
    require(length in (None, len(value)), f"{name} must be a list of {length}")
    return value


def numbers(value: Any, name: str, *shape: int, least: float = 0, most: float = HUGE) -> Any:
    """Nested lists of this shape, as exact balls. JSON's whole numbers arrive as floats too."""
    if len(shape) > 1:
        return [numbers(row, name, *shape[1:]) for row in listed(value, name, shape[0])]
    values = listed(value, name, shape[0]) if shape else [value]
    is_sound = all(type(x) is float and least <= x <= most for x in values)
    require(is_sound, f"{name} must hold numbers from {least:g} to {most:g}")
    return list(map(arb, values)) if shape else arb(value)


def index(value: Any, name: str, count: int) -> int:
    require(numbers(value, name, most=count - 1).is_integer(), f"{name} must be whole")
    return int(value)


def inverse(value: arb) -> arb:
    return INF if value.is_zero() else 1 / value


def dot(left: Iterable[arb], right: Iterable[arb]) -> arb:
    return sum(map(mul, left, right), ZERO)


# The problem, as expressions in the powers.


class Node(NamedTuple):
    """Joins values v with coefficients c ≥ 0. A child is a Node, or a leaf (name, state, user).

    "norm" is the `order`-norm of c v, "top" the sum of the `order` largest c v, "product" Π v^c,
    and "harmonic" 1 / Σ (c / v). All but the last are log-convex if their children are.
    """

    kind: str
    coefficients: Vector
    children: list[Any]
    order: float = 1


class Problem:
    """`cost` is a Node. `limits` has rows by key: each a Node, and the most that it may be."""

    def __init__(self, keys: Any) -> None:
        known = [*PER_USER, *CHOICES, *OTHER_KEYS, "power_budgets", "time_budgets"]
        self.keys = table(keys, "the problem", ["gains"], known)
        for key, choices in CHOICES.items():
            is_known = repr(keys.get(key, choices[0])) in map(repr, choices)
            require(is_known, f"the problem's {key} {keys.get(key)!a:.40} is unknown")
        self.has_states, self.is_faded = "state_probabilities" in keys, bool(keys.get("fading"))
        require(self.is_faded == ("outage" in keys), "fading and outage need each other")
        gains = listed(keys["gains"], "gains") if self.has_states else [keys["gains"]]
        require(gains and listed(gains[0], "gains"), "gains is empty")
        self.shape, self.users = (len(gains), len(gains[0])), range(len(gains[0]))
        self.gains = numbers(gains, "gains", *self.shape, len(self.users))
        chances = numbers(keys.get("state_probabilities", [1.0]), "state_probabilities", len(gains))
        require(abs(sum(chances) - 1) < 1e-12, "state_probabilities must sum to 1")
        self.chances = {s: chance for s, chance in enumerate(chances) if chance > 0}
        self.each = each = {key: self.per_user(key, *row) for key, row in PER_USER.items()}
        own = keys.get("self_interference")
        if type(own) is list and list in map(type, own):
            self.own = numbers(own, "self_interference", *self.shape)
        else:
            self.own = [self.per_user("self_interference", 0.0, 0, HUGE)] * len(gains)
        self.hertz = [band / arb.const_log2() for band in each["bandwidth"]]
        self.allowances = [-(-q).log1p() if self.is_faded else ONE for q in each["outage"]]
        # κ = Q / (2 √L), for L nats and the normal quantile Q = √2 erfc⁻¹(2 ε) of 1 − ε.
        pairs = zip(each["error_probability"], each["packet_bits"], strict=True)
        self.backoffs = [(2 * e).erfcinv() / (2 * n * arb.const_log2()).sqrt() for e, n in pairs]
        self.is_awgn = keys.get("dispersion") != "gaussian"
        is_long = all(6 * backoff * backoff <= 1 for backoff in self.backoffs)
        require(is_long or not self.is_awgn, "a packet is too short for its time to be convex")
        self.name, apart = keys.get("cost", "sum"), [{s: ONE} for s in self.chances]
        if keys.get("expectation") == "mean-of-cost":
            costs = [self.aggregate(self.name, each["weights"], state) for state in apart]
            self.cost = Node("norm", list(self.chances.values()), costs)
        else:
            self.cost = self.aggregate(self.name, each["weights"], self.chances)
        self.is_convex = self.name not in ("sum-rate", "energy-efficiency")
        self.for_power = [self.chances] if keys.get("power_limit") == "average" else apart
        self.limits = {
            "max_power": self.singles("power", self.for_power, each["max_power"]),
            "max_time": self.singles("time", [self.chances], each["max_time"]),
            "min_sinr": self.singles("1/sinr", apart, list(map(inverse, each["min_sinr"]))),
            "min_rate": self.singles("1/rate", apart, list(map(inverse, each["min_rate"]))),
            "power_budgets": list(self.budgets("power", self.for_power)),
            "time_budgets": list(self.budgets("time", [self.chances])),
        }

    def per_user(self, key: str, default: float, least: float, most: float) -> Vector:
        value = self.keys.get(key, default)
        values = value if type(value) is list else [value] * len(self.users)
        values = [math.inf if x is None else x for x in values]
        return numbers(values, key, len(self.users), least=least, most=most)

    def by_state(self, value: Any, name: str) -> list[Vector]:
        return numbers(value if self.has_states else [value], name, *self.shape)

    def singles(self, quantity: str, groups: list[States], limits: Vector) -> list[Row]:
        return [(self.mean(quantity, i, own), limits[i]) for own in groups for i in self.users]

    def budgets(self, quantity: str, groups: list[States]) -> Iterator[Row]:
        budgets = listed(self.keys.get(key := f"{quantity}_budgets", []), key)
        require(len(budgets) * math.prod(self.shape) <= MOST_TERMS, f"there are too many {key}")
        for states, budget in product(groups, budgets):
            form = "users" if type(budget) is dict and "users" in budget else "coefficients"
            row = table(budget, key, ["limit", form], ["cost"] if quantity == "time" else [])[form]
            if form == "users":
                named = {index(i, "a budget's users", len(self.users)) for i in listed(row, form)}
                row = [float(i in named) for i in self.users]
            name = budget.get("cost", "sum") if quantity == "time" else "power"
            require(quantity == "power" or str(name) not in COSTS, "a budget must be of times")
            node = self.aggregate(name, numbers(row, "coefficients", len(self.users)), states)
            yield node, numbers(budget["limit"], "a budget's limit", least=TINY)

    def mean(self, quantity: str, i: int, states: States) -> Node:
        """Σ states[s] × the quantity of user i in state s."""
        unit, leaf = ONE, quantity
        if quantity in ("1/rate", "time", "energy"):
            bits = ONE if quantity == "1/rate" else self.each["packet_bits"][i]
            unit, leaf = bits / self.hertz[i], "1/nats"
        children: list[Any] = [(leaf, s, i) for s in states]
        if quantity == "energy":
            children = [Node("product", [ONE, ONE], [("draw", s, i), (leaf, s, i)]) for s in states]
        return Node("norm", [unit * chance for chance in states.values()], children)

    def aggregate(self, name: Any, weights: Vector, states: States) -> Node:
        """A named cost of the means over these states."""
        text = {"sum": "norm:1", "max": "top:1", "norm:inf": "top:1"}.get(str(name), str(name))
        match = re.fullmatch(r"(top(?=:\d+$)|norm):(\d+(\.\d+)?(e\+\d+)?)", text, re.ASCII)
        require(match or text in COSTS, f"the cost {name!a:.40} is unknown")
        quantity, kind, order = ("time", match[1], float(match[2])) if match else (*COSTS[text], 1)
        require(1 <= order <= HUGE, f"the cost {text:.40} is not convex, or is out of range")
        if kind == "product":  # A geometric mean, which is 0 if no user counts.
            whole = sum(weights, ZERO)
            kind, weights = (kind, [w / whole for w in weights]) if whole > 0 else ("norm", weights)
        node = Node(kind, weights, [self.mean(quantity, i, states) for i in self.users], order)
        if text == "energy-efficiency":
            draws = [self.mean("draw", i, states) for i in self.users]
            return Node("product", [ONE, ONE], [Node("norm", [ONE] * len(draws), draws), node])
        return node


# What some powers achieve.


def leaves(problem: Problem, s: int, i: int, power: arb, total: arb, heard: Vector) -> Point:
    """SINR = G_ii p_i / total. In ln p, `total` is log-convex and has the gradient `heard`.

    A leaf's log is a convex, rising function of ln p_i or of ln(1 / SINR), so it is convex too.
    Its entry is (value, own, factor, heard): the log has the gradient own e_i + factor × heard.
    """
    sinr = problem.gains[s][i][i] * power / total
    amplified = power / problem.each["amplifier_efficiency"][i]
    draw, ratio = amplified + problem.each["circuit_power"][i], sinr / problem.each["sinr_gap"][i]
    nats, rest = ratio.log1p(), 1 / (1 + ratio)
    # A short packet takes exp(2 asinh z) times as long, where z = κ √(dispersion / nats).
    dispersion = ratio * rest * (1 + rest if problem.is_awgn else 2)
    its_slope = 2 * rest * rest / (1 + rest) if problem.is_awgn else rest
    z, slope = problem.backoffs[i] * (dispersion / nats).sqrt(), ratio * rest / nats
    uses = INF if sinr.is_zero() else (2 * z.asinh()).exp() / nats
    require(uses == INF or uses.is_finite(), "a rate could not be enclosed")
    slope += z / (1 + z * z).sqrt() * (slope - its_slope)
    return {
        ("power", s, i): (power, ONE, ZERO, heard),
        ("draw", s, i): (draw, amplified / draw, ZERO, heard),
        ("1/sinr", s, i): (inverse(sinr), -ONE, 1 / total, heard),
        ("1/nats", s, i): (uses, -slope, slope / total, heard),
    }


def rayleigh(levels: Vector, allowance: arb) -> arb:
    """Encloses the root of a + Σ ln(1 + a × level) = allowance. The left side rises with a."""
    factors, a = arb_poly.from_roots([-1 / x for x in levels if not x.is_zero()]), ZERO
    factors *= 1 / factors(ZERO)  # Π (1 + a × level).
    derivative = factors.derivative()
    for _ in range(200):  # Newton's method.
        low, high = a - a * 1e-18, a + a * 1e-18
        below = low + (at_low := factors(low)).log()
        if below < allowance < high + factors(high).log():
            return low.union(high)
        a = (low + (allowance - below) / (1 + derivative(low) / at_low)).mid()
    raise UnprovedError("an SINR under fading could not be enclosed")


def evaluate(problem: Problem, powers: list[Vector]) -> Point:
    point: Point = {}
    for s, i in counted(list(product(problem.chances, problem.users)), "links"):
        heard, noise = list(map(mul, problem.gains[s][i], powers[s])), problem.each["noise"][i]
        heard[i] = ZERO
        interference = sum(heard, noise)
        if problem.is_faded:
            # The outage limit is just met with noise / a as the interference. The equation for a
            # is convex in (ln a, ln p), so ln a is concave in ln p.
            a = rayleigh([x / noise for x in heard], problem.allowances[i])
            interference = noise / a
            shares = [x / (interference + x) for x in heard]
            factor = interference / sum(shares, a)
            heard = [share * factor for share in shares]
        heard[i] = problem.own[s][i] * powers[s][i]
        point |= leaves(problem, s, i, powers[s][i], interference + heard[i], heard)
    return point


def value(node: Any, point: Point) -> arb:
    if not isinstance(node, Node):
        return point[node][0]
    pairs = zip(node.coefficients, node.children, strict=True)
    counting = [(c, value(child, point)) for c, child in pairs if not c.is_zero()]
    if node.kind == "harmonic":
        return inverse(sum((c / v for c, v in counting), ZERO))
    if any(v == INF for _, v in counting):
        return INF
    if node.kind == "product":
        return math.prod((v**c for c, v in counting), start=ONE)
    if node.kind == "norm":
        return sum(((c * v) ** node.order for c, v in counting), ZERO) ** (ONE / node.order)
    # The sum of the largest terms rises with each, so the ends of their balls enclose it.
    low, high = (sorted(end(c * v) for c, v in counting) for end in (arb.lower, arb.upper))
    return sum(low[-int(node.order) :], ZERO).union(sum(high[-int(node.order) :], ZERO))


def violation(problem: Problem, powers: list[Vector], point: Point) -> arb:
    """At least the largest excess over a limit, or shortfall below one, as a share of it."""
    excesses = []
    for key, rows in problem.limits.items():
        for used in (value(node, point) / limit for node, limit in rows if limit != INF):
            excesses.append(1 - 1 / used if key.startswith("min") else used - 1)
    for s, i in product(problem.chances, problem.users):
        is_on = problem.keys.get("on_off") and powers[s][i] > 0
        least = max(problem.each["min_power"][i], problem.each["max_power"][i] if is_on else ZERO)
        excesses.append(1 - powers[s][i] / least if least > 0 else ZERO)
    return reduce(arb.max, excesses, ZERO)


# The proof for convex costs, and for limits in conflict.


def mass(hint: Any) -> arb:
    return sum(map(mass, hint), ZERO) if type(hint) is list else numbers(hint, "a multiplier")


def duals(node: Node, shares: Vector) -> Vector:
    """Any λ for which a norm or a top sum is at least Σ λ c v. These suit these shares."""
    if node.kind == "norm":  # By Hölder's inequality, as the shares sum to 1.
        return [a ** (1 - ONE / node.order) for a in shares]
    # Here λ ≤ 1 and Σ λ ≤ r will do. The factor gives r − k to all but some k of the shares.
    tails = list(accumulate(sorted(shares, key=arb.mid)))[::-1][: int(node.order)]
    factor = max(((node.order - k) * inverse(tail)).lower() for k, tail in enumerate(tails))
    return [ONE if factor == INF else ONE.min(factor * a) for a in shares]


def tangent(node: Any, hint: Any, multiplier: arb, point: Point, slopes: list[Vector]) -> arb:
    """A plane below ln node: returns its height at the point, and adds its multiple to `slopes`."""
    if not isinstance(node, Node):
        (_, s, i), (leaf, own, factor, heard) = node, point[node]
        if not (factor := factor * multiplier).is_zero():
            slopes[s] = [slope + factor * x for slope, x in zip(slopes[s], heard, strict=True)]
        slopes[s][i] += multiplier * own
        return leaf.log()
    height, count = ZERO, len(node.children)
    if type(hint) is list:
        hints, sizes = hint, list(map(mass, listed(hint, "a multiplier", count)))
    else:
        values = (value(child, point) for child in node.children)
        hints, sizes = [None] * count, list(map(mul, node.coefficients, values))
    shares = node.coefficients  # The log of a product is Σ c ln v already.
    if node.kind != "product":
        # AM–GM: for any shares a that sum to 1, ln Σ λ c v ≥ Σ a ln(λ c v / a).
        whole = sum(sizes, ZERO)
        shares = [size / whole for size in sizes]
        terms = zip(shares, duals(node, shares), node.coefficients, strict=True)
        height = sum((a * (dual * c / a).log() for a, dual, c in terms if not a.is_zero()), ZERO)
    for a, child, its_hint in zip(shares, node.children, hints, strict=True):
        if not a.is_zero():
            height += a * tangent(child, its_hint, multiplier * a, point, slopes)
    return height


def ceilings(node: Any, most: arb, best: Point) -> Iterator[tuple[Any, arb]]:
    """The most that each leaf can be, if the node is at most `most`. No factor is below `best`."""
    if not isinstance(node, Node):
        yield node, most
        return
    # A norm or a top sum is at least each term. A factor can lose what the others gain at best.
    room = most / value(node, best) if node.kind == "product" else None
    for c, child in zip(node.coefficients, node.children, strict=True):
        if c > 0:
            its_most = most / c if room is None else value(child, best) * room ** (1 / c)
            yield from ceilings(child, its_most, best)


def box(problem: Problem, rows: list[Row]) -> tuple[dict[Any, arb], dict[Any, arb]]:
    """The least and the greatest powers, by state and user, that keep these rows and the floors."""
    low, high, best, each = {}, {}, Point(), problem.each
    for states, i in product(problem.for_power, problem.users):
        for s, chance in states.items():
            low[s, i], high[s, i] = each["min_power"][i], each["max_power"][i] / chance
            # At best there is no interference. Under fading, a is at most the allowance.
            best |= leaves(problem, s, i, high[s, i], each["noise"][i] / problem.allowances[i], [])
            draw = low[s, i] / each["amplifier_efficiency"][i] + each["circuit_power"][i]
            best["draw", s, i] = draw, ZERO, ZERO, []
    for node, limit in rows:
        for (name, s, i), most in ceilings(node, limit, best) if limit != INF else ():
            # Nats per channel use ≤ SINR ≤ the best SINR × power / high.
            needed = best["1/sinr", s, i][0] * high[s, i] / most
            if name in ("1/sinr", "1/nats") and needed > low[s, i]:
                low[s, i] = needed.lower()
    return low, high


def by_tangent(problem: Problem, proof: Any, bound: arb) -> bool:
    """Whether it is proved that no powers keep the limits and cost at most `bound`.

    Such powers would have Σ multiplier × ln(row / limit) ≤ 0. That sum lies above a plane in the
    log powers, so it is enough that the plane is above 0 on a box that holds them all. A power of
    0 at the point stands for an absent user, and leaving one out makes no leaf larger.
    """
    table(proof, "the proof", ["kind", "point", "multipliers"])
    require(problem.is_convex or bound == INF, "a tangent cannot bound a cost that is not convex")
    powers = problem.by_state(proof["point"], "the proof's point")
    point, rows = evaluate(problem, powers), problem.limits | {"cost": [(problem.cost, bound)]}
    height, slopes = ZERO, [[ZERO] * len(state) for state in powers]
    for key, hints in table(proof["multipliers"], "the multipliers", [], rows).items():
        listed(hints, f"the multipliers of {key}", len(rows[key]))
        for (node, limit), hint in zip(rows[key], hints, strict=True):
            if (multiplier := mass(hint)) > 0:
                require(limit.is_finite(), f"there is a multiplier for a {key} without a limit")
                height += multiplier * tangent(node, hint, multiplier, point, slopes)
                height -= multiplier * limit.log()
    low, high = box(problem, [row for own in rows.values() for row in own])
    for s, j in low:
        if (power := powers[s][j]) > 0:
            down, up = (slopes[s][j] * (end[s, j] / power).log() for end in (low, high))
            height += up if slopes[s][j] <= 0 else up.min(down)
    return (height.is_finite() and height > 0) or any(low[at] > high[at] for at in low)


# Trees: the proof for the sum rate and the energy efficiency.


class Search:
    """Maximise Σ w ln(1 + p / (I + own p)) − charges · p, where I = noise + cross p.

    The limits are row · p ≤ limit. Powers are fractions of their caps, and each receiver's gains
    are divided by its direct gain. Raising that to 1e-60 of the noise lowers no optimum.
    """

    def __init__(self, problem: Problem, price: arb) -> None:
        unknown = {"state_probabilities", "outage", "error_probability", "time_budgets"}
        is_known = not problem.is_convex and unknown.isdisjoint(problem.keys)
        require(is_known, "a tree proves nothing of this cost, channel or kind of limit")
        each, caps, self.users = problem.each, problem.each["max_power"], problem.users
        self.weights = list(map(mul, each["weights"], problem.hertz))
        self.floors = [(each["min_power"][i] / caps[i]).lower() for i in self.users]
        self.charges = [price * caps[i] / each["amplifier_efficiency"][i] for i in self.users]
        self.noise, self.own, self.cross, self.targets = [], [], [], []
        budgets = problem.limits["power_budgets"]
        rows = [([x / b for x in map(mul, node.coefficients, caps)], ONE) for node, b in budgets]
        for i, gains in enumerate(problem.gains[0]):
            direct = (gains[i] * caps[i]).max(each["noise"][i] * 1e-60) / each["sinr_gap"][i]
            self.noise.append(each["noise"][i] / direct)
            self.own.append(problem.own[0][i] * caps[i] / direct)
            self.cross.append([ZERO if j == i else gains[j] * caps[j] / direct for j in self.users])
            rate = each["min_rate"][i].max(each["packet_bits"][i] / each["max_time"][i])
            target = (rate / problem.hertz[i]).expm1()
            target = target.max(each["min_sinr"][i] / each["sinr_gap"][i])
            self.targets.append(target if target > 0 else ZERO)
            if target > 0:  # I + own p ≤ p / target.
                rows.append((self.cross[i].copy(), -self.noise[i]))
                rows[-1][0][i] = self.own[i] - 1 / target
        # Rounding a row or a floor down only eases it, and gives each entry a certain sign.
        self.rows = [([load.lower() for load in row], limit) for row, limit in rows]
        self.columns = [list(column) for column in zip(*self.cross, strict=True)]

    def interference(self, powers: Vector) -> Vector:
        return [noise + dot(row, powers) for noise, row in zip(self.noise, self.cross, strict=True)]

    def is_empty(self, low: Vector, high: Vector) -> bool:
        return any(map(gt, low, high)) or any(least_load(r, low, high) > c for r, c in self.rows)


def least_load(row: Vector, low: Vector, high: Vector) -> arb:
    return dot(row, [low[j] if load > 0 else high[j] for j, load in enumerate(row)])


def balances(model: Search, low: Vector, high: Vector, quiet: Vector, loud: Vector) -> Vector:
    """Below these, each power in a box gains more than it harms. Swap the ends for the reverse.

    It gains w / ((1 + own p / I)(I + own p + p)). It harms by its charge, and each other user by
    cross × w p / ((I + own p)(I + own p + p)). Each part is taken at its worst end.
    """
    users = list(zip(model.weights, model.own, low, high, quiet, loud, model.charges, strict=True))
    harms = [w * b / (q + own * a) / (q + (1 + own) * b) for w, own, a, b, q, _, _ in users]
    ends = []
    for column, (w, own, _, b, q, most, charge) in zip(model.columns, users, strict=True):
        harm = (dot(column, harms) + charge) * (1 + own * b / q)
        ends.append(INF if harm.is_zero() and w > 0 else (w / harm - most) / (1 + own))
    return ends


def tighten(model: Search, low: Vector, high: Vector) -> Box:
    """A smaller box, which keeps every global optimum above 0 that this one holds."""
    binding = [(row, c) for row, c in model.rows if not least_load(row, high, low) < c]
    # Without charges, raising all powers together raises the rate, until a cap or a budget binds.
    is_free = all(c < 0 for _, c in binding) and all(x.is_zero() for x in model.charges)
    if is_free and all(p < 1 for p in high):
        return [ONE] * len(low), high
    quiet, loud = model.interference(low), model.interference(high)
    rising = balances(model, low, high, quiet, loud)
    falling = balances(model, high, low, loud, quiet)
    slacks, low, high = [c - least_load(row, low, high) for row, c in binding], [*low], [*high]
    for j in model.users:
        # No power can take more than a row's slack. One that no row stops from rising is at its
        # cap, or gains no more than it harms. Likewise for falling, and its floor.
        loads = [(row[j], slack) for (row, _), slack in zip(binding, slacks, strict=True)]
        tops = [low[j] + slack / load for load, slack in loads if load > 0]
        bottoms = [high[j] + slack / load for load, slack in loads if load < 0]
        ends = [*bottoms, ZERO if tops else rising[j].min(ONE)]
        low[j] = max([low[j], *(end.lower() for end in ends if end.is_finite())])
        ends = [*tops, INF if bottoms else falling[j].max(model.floors[j])]
        high[j] = min([high[j], *(end.upper() for end in ends if end.is_finite())])
    return low, high


def priced(model: Search, node: Any, low: Vector, high: Vector) -> Iterator[arb]:
    """A bound on a box or, if the node passes on an inner box, on each slab around that.

    Adding price × (I − noise − cross p) = 0 and price × (limit − row · p) ≥ 0 separates the users.
    Each one's term is convex in I, so is greatest at an end, and it is concave in p.
    """
    prices = numbers(node["prices"], "prices", len(low) + len(model.rows))
    columns = zip(*model.cross, *(row for row, _ in model.rows), strict=True)
    costs = [dot(column, prices) + x for column, x in zip(columns, model.charges, strict=True)]
    ends = model.interference(low), model.interference(high)

    def term(i: int, bottom: arb, top: arb) -> arb:
        w, own, cost, values = model.weights[i], model.own[i], costs[i].lower(), []
        for heard in (ends[0][i], ends[1][i]):
            # The slope in p is 0 where (I + own p)(I + own p + p) = w I / cost.
            root = (1 + 4 * own * (1 + own) * w / (cost * heard)).sqrt()
            p = (2 * (w / cost - heard) / (1 + 2 * own + root)).max(bottom) if cost > 0 else top
            p, credit = p.min(top), prices[i] * (heard - model.noise[i])
            values.append(w * (p / (heard + own * p)).log1p() - cost * p + credit)
        return values[0].max(values[1])

    terms = [term(i, low[i], high[i]) for i in model.users]
    bound = sum(terms, dot(prices[len(low) :], (limit for _, limit in model.rows)))
    if "box" not in node:
        yield bound
    for i, (bottom, top) in enumerate(zip(*node.get("box", ()), strict=True)):
        if bottom > low[i]:
            yield bound - terms[i] + term(i, low[i], high[i].min(bottom))
        if top < high[i]:
            yield bound - terms[i] + term(i, low[i].max(top), high[i])


def by_cuts(model: Search, node: Any, low: Vector, high: Vector) -> arb:
    """A bound on the schedules in a box. H(a, b) is the rate of the users a, while b interfere.

    F = (H(a, b) + H(b, a)) / 2 is symmetric, is supermodular in (a, not b), and is the sum rate at
    a = b. Start with the free users in a but not in b. Set each on or off in any order, and let x
    be its sign times F's change. By the greedy rule for bisubmodular functions, each schedule z
    has a rate of at most F + Σ x (2 z − 1). So F + Σ |x| is a bound, for any mean of such x.
    """

    def rates(chain: list[int], heard: Vector) -> Vector:
        """Of the users that are on, with each beginning of the chain."""
        each = (model.weights[i] * (1 / heard[i]).log1p() for i in on + chain)
        return list(accumulate(each, initial=ZERO))[len(on) :]

    on, free = [j for j in model.users if low[j] > 0], [j for j in model.users if low[j] < high[j]]
    quiet = list(map(add, model.interference(low), model.own))
    bound = rates(free, quiet)[-1]  # The free users gain, and do no harm.
    mix, shares, start = dict.fromkeys(free, ZERO), ZERO, bound
    for cut in listed(node["cuts"], "cuts"):
        share, signs = table(cut, "a cut", ["share", "chain", "signs"])["share"], cut["signs"]
        chain = [index(j, "a chain", len(low)) for j in listed(cut["chain"], "a chain")]
        require(sorted(chain) == free, "a chain must hold each free user once")
        is_signed = type(signs) is str and len(signs) == len(free) and set(signs) <= {"+", "-"}
        require(is_signed, "a cut must have the sign + or - for each free user")
        heard = accumulate(chain, lambda x, j: [*map(add, x, model.columns[j])], initial=quiet)
        # The sets a and b are always beginnings of the chain, and H(a, b) is h[b][a].
        h, a, b = [rates(chain, each) for each in heard], len(chain), 0
        share = numbers(share, "a share", least=TINY)
        start = before = (h[b][a] + h[a][b]) / 2
        for sign in signs:
            j, a, b = (chain[b], a, b + 1) if sign == "+" else (chain[a - 1], a - 1, b)
            after = (h[b][a] + h[a][b]) / 2
            mix[j] += share * (after - before if sign == "+" else before - after)
            before = after
        shares += share
    return bound.min(start + sum(map(abs, mix.values())) / shares) if shares > 0 else bound


def by_tree(problem: Problem, proof: Any, goal: arb) -> bool:
    """Whether it is proved that no powers within the limits have a 1 / cost above `goal`.

    An optimum survives tightening, so it lies in a slab or a leaf, whatever the tree is.
    """
    table(proof, "the proof", ["kind", "nodes", "rounds", "energy_price"])
    on_off, is_ratio = problem.keys.get("on_off"), problem.name == "energy-efficiency"
    price = numbers(proof["energy_price"], "energy_price", most=HUGE * is_ratio)
    model, rounds = Search(problem, price), index(proof["rounds"], "rounds", 1 if on_off else 9)
    require(on_off or goal >= price, "the tree cannot prove that, at its price of energy")
    least = list(map(arb.max, model.floors, map(mul, model.targets, model.noise)))
    if is_ratio:  # If rate − price × draw ≤ (goal − price) × the least draw, rate / draw ≤ goal.
        require(not on_off, "the energy efficiency with on_off is unknown")
        each, circuits = problem.each, sum(problem.each["circuit_power"], ZERO)
        draws = [each["max_power"][i] / each["amplifier_efficiency"][i] for i in model.users]
        goal = goal * circuits + (goal - price) * dot(draws, least)
    # Switching off a user whom no weight or limit needs harms no one.
    high = [ZERO if x.is_zero() else ONE for x in map(add, least, model.weights)]
    waiting = [([ONE if p > 0 else ZERO for p in least] if on_off else model.floors, high)]
    leaf_keys = ["cuts"] if on_off else ["prices"]
    split_keys = ["user"] if on_off else ["prices", "box", "user", "at"]
    for node in counted(listed(proof["nodes"], "nodes"), "nodes"):
        require(waiting, "the tree has nodes beyond its last leaf")
        low, high = waiting.pop()
        is_split = type(node) is dict and "user" in node
        table(node, "a node", split_keys if is_split else leaf_keys)
        if is_split:
            j = index(node["user"], "a node's user", len(low))
            bottom, top = (low, high) if on_off else numbers(node["box"], "a box", 2, len(low))
            ends = (ZERO, ONE) if on_off else [numbers(node["at"], "at")] * 2
            waiting.append(([*bottom[:j], ends[1], *bottom[j + 1 :]], top))
            waiting.append((bottom, [*top[:j], ends[0], *top[j + 1 :]]))
        for _ in range(rounds):
            low, high = (low, high) if model.is_empty(low, high) else tighten(model, low, high)
        if model.is_empty(low, high) or (on_off and is_split):
            continue
        bounds = [by_cuts(model, node, low, high)] if on_off else priced(model, node, low, high)
        if not all(bound <= goal for bound in bounds):
            return False
    require(not waiting, "the tree lacks a subtree")
    return True


# The verdict.


def is_proved(problem: Problem, proof: Any, bound: arb | None) -> bool:
    """Whether no powers within the limits cost less than `bound` or, for None, there are none."""
    kind = proof.get("kind") if type(proof) is dict else None
    require(kind in ("tangent", "tree", "none"), f"the proof's kind {kind!a:.40} is unknown")
    if kind == "tangent":
        return by_tangent(problem, proof, INF if bound is None else bound)
    if kind == "tree":
        return by_tree(problem, proof, -ONE if bound is None else 1 / bound)
    reason = table(proof, "the proof", ["kind", "reason"])["reason"]
    require(bound is not None and bound.is_zero(), f"there is no proof: {reason!s:.200}")
    return True


def judge(line: dict[str, Any]) -> tuple[str, float | None]:
    """The message and the violation of a true certificate. Raises `UnprovedError` on any other."""
    require(repr(line["format"]) == "1.0", f"the format {line['format']!a:.40} is unknown")
    status, proof = table(line, "the certificate", FIELDS)["status"], line["proof"]
    is_claim = status in ("optimal", "suboptimal", "infeasible")
    require(is_claim, f"the status {status!a:.40} claims nothing that can be verified")
    problem, tolerance = Problem(line["problem"]), numbers(line["tolerance"], "the tolerance")
    require(tolerance < 1, "the tolerance must be below 1")
    if status == "infeasible":
        is_bare = all(line[key] is None for key in ("powers", "cost", "lower_bound"))
        require(is_bare, "an infeasible problem has no powers, cost or bound")
        require(is_proved(problem, proof, None), "the limits are not proved to conflict")
        return "no powers keep the limits", None

    def eased(x: arb) -> arb:
        return INF if x == INF else x * (1 - tolerance)

    point = evaluate(problem, powers := problem.by_state(line["powers"], "powers"))
    cost, excess = value(problem.cost, point), violation(problem, powers, point)
    require(excess <= tolerance, f"the powers pass a limit by {float(excess):.3g}")
    figures = {key: line[key] for key in ("cost", "lower_bound")}
    stated, bound = (INF if x is None else numbers(x, key) for key, x in figures.items())
    is_right = stated >= eased(cost) and cost >= eased(stated)
    require(is_right, f"the powers cost {float(cost):.9g}, which is not the stated cost")
    require(stated >= eased(bound), "the stated bound is above the stated cost")
    require((bound >= eased(stated)) == (status == "optimal"), f"the stated gap is not {status}")
    least = eased(max(bound, cost.upper()) if status == "optimal" else bound)
    require(is_proved(problem, proof, least), f"the cost is not proved to reach {float(least):.9g}")
    if excess <= 0:
        return "the bound is proved, and the powers keep the limits", 0.0
    figure = math.nextafter(float(excess.upper()), math.inf)
    return f"the bound is proved; the powers keep the limits only to {figure:.3g}", figure


def check(line: dict[str, Any]) -> dict[str, Any]:
    """The verdict on one certificate that `parse` has read."""
    stated = {key: line.get(key) for key in ("tolerance", "cost", "lower_bound")}
    stated = {k: v if type(v) is float and math.isfinite(v) else None for k, v in stated.items()}
    verdict = {"verified": False, "status": f"{line.get('status')!s:.40}", **stated}
    try:
        with ctx.workprec(PRECISION):
            message, excess = judge(line)
        return verdict | {"verified": True, "violation": excess, "message": message}
    except (UnprovedError, RecursionError) as error:
        return verdict | {"violation": None, "message": f"{error!s:.300}"}


def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A key that is given twice could show a reader another problem."""
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return found


def parse(text: bytes) -> dict[str, Any]:
    """One line of a file. Raises `ValueError` if it is no certificate."""
    if len(text) > LONGEST_LINE:
        raise ValueError(f"it is longer than {LONGEST_LINE >> 20} MiB")
    try:
        line = json.loads(text, parse_int=float, parse_constant=str, object_pairs_hook=unique)
    except (ValueError, RecursionError, MemoryError) as error:
        raise ValueError(f"it is not one whole line of JSON ({error})") from None
    if type(line) is not dict or "format" not in line or "proof" not in line:
        raise ValueError("it is not a certificate, which has a format and a proof")
    return line


def counted(items: list[Any], noun: str) -> Iterator[Any]:
    """Shows progress every few seconds."""
    shown = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() > shown + 3:
            shown = time.monotonic()
            print(f"checked {done:,} of {len(items):,} {noun}", file=sys.stderr, flush=True)
        yield item


def in_words(number: int, verdict: dict[str, Any]) -> str:
    """Text from the file is escaped, so that it cannot steer the terminal."""
    claim = "verified: {status}" if verdict["verified"] else "NOT verified"
    if verdict["violation"] is not None:
        claim += ", cost {cost}, lower bound {lower_bound}, tolerance {tolerance:g}"
    claim = claim.format(**{k: math.inf if v is None else v for k, v in verdict.items()})
    return re.sub("[^ -~]", "?", f"line {number}: {claim}: {verdict['message']}")


def run(path: Path, as_json: bool) -> int:
    """Prints a verdict for each line. Returns 0 if all are verified, 1 if not, 2 for a bad file."""
    outcomes, where = set(), str(path)
    try:
        with path.open("rb") as file:
            for number, text in enumerate(iter(lambda: file.readline(LONGEST_LINE + 1), b""), 1):
                where = f"{path}, line {number}"
                if not text.isspace():
                    outcomes.add((verdict := check(parse(text)))["verified"])
                    print(json.dumps(verdict) if as_json else in_words(number, verdict), flush=True)
        if not outcomes:
            raise ValueError("it holds no certificate")
    except BrokenPipeError:
        raise
    except (ValueError, OSError) as error:
        print(f"error: {where}: {getattr(error, 'strerror', None) or error}", file=sys.stderr)
        return 2
    return int(False in outcomes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Check ctmbench's certificates rigorously.")
    parser.add_argument("file", type=Path, help="certificates, one line of JSON each")
    parser.add_argument("--json", action="store_true", help="print a line of JSON for each")
    arguments = parser.parse_args()
    sys.exit(run(arguments.file, arguments.json))
