"""Checks ctmbench's certificates in ball arithmetic. Run it as `python verify.py FILE [--json]`.

It needs only python-flint, and trusts nothing in the file. Each number is the exact value of a
double. An `arb` is a ball that holds the true value, and a comparison of balls is true only if it
is certain, so every test here is written to fail in doubt. docs/certificates.md has the format.
"""

import argparse
import json
import math
import re
import sys
import time
from collections.abc import Iterable, Iterator
from functools import reduce
from operator import add, mul, sub
from pathlib import Path
from typing import Any, NamedTuple

from flint import arb, arb_poly, ctx

LONGEST_LINE, MOST_TERMS, PRECISION = 2**28, 10**7, 256
ZERO, ONE, INF = arb(0), arb(1), arb("inf")
FIELDS = {"format", "problem", "powers", "status", "cost", "lower_bound", "tolerance", "proof"}
POSITIVE = {"noise": 1.0, "max_power": 1.0, "packet_bits": 100.0, "bandwidth": 1e5}
POSITIVE |= {"sinr_gap": 1.0, "amplifier_efficiency": 1.0}
NOT_NEGATIVE = {"weights": 1.0, "min_sinr": 0.0, "min_rate": 0.0, "min_power": 0.0}
NOT_NEGATIVE |= {"circuit_power": 0.0}
CHOICES: dict[str, tuple[Any, ...]] = {
    "format": (1.0,),
    "dispersion": ("awgn", "gaussian"),
    "power_limit": ("short-term", "average"),
    "expectation": ("cost-of-mean", "mean-of-cost"),
    "fading": (None, "rayleigh", "nakagami:1"),
    "cross_fading": (None, "rayleigh", "nakagami:1"),
    "on_off": (False, True),
}
OTHER_KEYS = {"gains", "cost", "name", "names", "self_interference", "state_probabilities"}
OTHER_KEYS |= {"max_time", "time_budgets", "power_budgets", "outage", "error_probability"}
COSTS = {
    "sum": ("time", "norm", 1.0),
    "max": ("time", "top", 1.0),
    "norm:inf": ("time", "top", 1.0),
    "power": ("power", "norm", 1.0),
    "energy": ("energy", "norm", 1.0),
    "max-min-sinr": ("1/sinr", "top", 1.0),
    "product-sinr": ("1/sinr", "geometric", 1.0),
    "proportional-fair": ("1/rate", "geometric", 1.0),
    "sum-rate": ("1/rate", "harmonic", 1.0),
    "energy-efficiency": ("1/rate", "harmonic", 1.0),
}
Vector = list[arb]
Grid = list[Vector]


class UnprovedError(Exception):
    """Why a certificate is not verified."""


class DamagedError(Exception):
    """Why a file cannot be read as certificates."""


# Reading. JSON's whole numbers arrive as floats too.


def require(holds: bool, reason: str) -> None:
    if not holds:
        raise UnprovedError(reason)


def table(value: Any, name: str, needed: Iterable[str], optional: Iterable[str] = ()) -> Any:
    require(type(value) is dict, f"{name} must be an object")
    for key in sorted(value.keys() - {*needed, *optional}):
        raise UnprovedError(f"{name} has the unknown key {key!a:.40}")
    for key in sorted({*needed} - value.keys()):
        raise UnprovedError(f"{name} lacks the key {key!a}")
    return value


def listed(value: Any, name: str) -> list[Any]:
    require(type(value) is list, f"{name} must be a list")
    return value


def numbers(value: Any, name: str, *shape: int) -> Any:
    """Nested lists of this shape, of finite numbers that are not negative, as exact balls."""
    if not shape:
        return numbers([value], name, 1)[0]
    require(len(listed(value, name)) == shape[0], f"{name} must be a list of {shape[0]}")
    if len(shape) > 1:
        return [numbers(row, name, *shape[1:]) for row in value]
    is_sound = all(type(x) is float and 0 <= x < math.inf for x in value)
    require(is_sound, f"{name} must hold finite numbers that are not negative")
    return list(map(arb, value))


def positive(value: Any, name: str) -> arb:
    require(type(value) is float and 0 < value < math.inf, f"{name} must be finite and above 0")
    return arb(value)


def whole(value: Any, name: str, first: int, last: int) -> int:
    is_whole = type(value) is float and value.is_integer() and first <= value <= last
    require(is_whole, f"{name} must be a whole number from {first} to {last}")
    return int(value)


def cost_named(name: Any, users: int) -> tuple[str, str, float]:
    """The quantity, the aggregate and its order."""
    if type(name) is str and name in COSTS:
        return COSTS[name]
    if not (match := re.fullmatch(r"(top|norm):([0-9]+(\.[0-9]+)?(e\+[0-9]+)?)", str(name))):
        raise UnprovedError(f"the cost {name!a:.40} is unknown")
    order = float(match[2])
    require(1 <= order < math.inf, f"{name:.40} is not convex, or its order is out of range")
    return "time", match[1], whole(order, "top's r", 1, users) if match[1] == "top" else order


class Row(NamedTuple):
    """An aggregate, over the users i, of coefficients[i] × Σ states[s] × quantity[s][i]."""

    quantity: str
    aggregate: str
    order: float
    coefficients: Vector
    states: dict[int, arb]
    limit: arb = ONE


class Problem:
    """The cost is the sum of the rows `costs`. Each row in `limits` is at most its limit."""

    def __init__(self, keys: Any) -> None:
        table(keys, "the problem", ["gains"], [*POSITIVE, *NOT_NEGATIVE, *CHOICES, *OTHER_KEYS])
        for key, known in CHOICES.items():
            value = keys.get(key, known[0])
            is_known = any(type(value) is type(each) and value == each for each in known)
            require(is_known, f"the problem's {key} {value!a:.40} is unknown")
        self.keys, self.has_states = keys, "state_probabilities" in keys
        gains = listed(keys["gains"], "gains") if self.has_states else [keys["gains"]]
        require(bool(gains and listed(gains[0], "gains")), "gains is empty")
        self.states, self.users = len(gains), len(gains[0])
        self.gains = numbers(gains, "gains", self.states, self.users, self.users)
        chances = numbers(keys.get("state_probabilities", [1.0]), "state_probabilities", len(gains))
        require(abs(sum(chances) - 1) < 1e-12, "state_probabilities must sum to 1")
        self.chances = {s: chance for s, chance in enumerate(chances) if chance > 0}
        self.each = {key: self.per_user(key, v) for key, v in (POSITIVE | NOT_NEGATIVE).items()}
        for key in POSITIVE:
            require(all(value > 0 for value in self.each[key]), f"{key} must be above 0")
        require(all(gap >= 1 for gap in self.each["sinr_gap"]), "sinr_gap must be at least 1")
        own = keys.get("self_interference")
        if type(own) is list and own and type(own[0]) is list:
            self.own = numbers(own, "self_interference", self.states, self.users)
        else:
            self.own = [self.per_user("self_interference", 0.0)] * self.states
        self.packet_nats = [bits * arb.const_log2() for bits in self.each["packet_bits"]]
        self.hertz = [band / arb.const_log2() for band in self.each["bandwidth"]]
        self.read_channel(keys)
        self.cost, self.on_off = keys.get("cost", "sum"), keys.get("on_off", False)
        require(not self.on_off or self.cost == "sum-rate", "on_off needs the cost sum-rate")
        form, weights = cost_named(self.cost, self.users), self.each["weights"]
        parts = [self.chances]
        if keys.get("expectation") == "mean-of-cost":  # Each aggregate is homogeneous.
            parts = [{s: chance} for s, chance in self.chances.items()]
        self.costs = [Row(*form, weights, states) for states in parts]
        self.limits = self.read_limits(keys)

    def spread(self, key: str, default: float | None) -> Any:
        value = self.keys.get(key, default)
        return value if type(value) is list else [value] * self.users

    def per_user(self, key: str, default: float | None) -> Vector:
        return numbers(self.spread(key, default), key, self.users)

    def by_state(self, value: Any, name: str) -> Grid:
        return numbers(value if self.has_states else [value], name, self.states, self.users)

    def read_channel(self, keys: Any) -> None:
        self.allowances = self.backoffs = None
        if keys.get("fading") or keys.get("cross_fading") or "outage" in keys:
            require(
                keys.get("fading") and not self.has_states, "outage needs fading, and no states"
            )
            outages = self.per_user("outage", None)
            require(all(0 < q < 1 for q in outages), "outage must be between 0 and 1")
            self.allowances = [-(-q).log1p() for q in outages]
        if "error_probability" in keys:
            errors = self.per_user("error_probability", None)
            require(all(0 < e <= 0.5 for e in errors), "error_probability must be in (0, 0.5]")
            # κ = Q / (2 √L), where Q = √2 erfc⁻¹(2 ε) is the normal quantile of 1 − ε.
            pairs = zip(errors, self.packet_nats, strict=True)
            self.backoffs = [(2 * e).erfcinv() / (2 * nats).sqrt() for e, nats in pairs]
            is_long = all(6 * backoff * backoff <= 1 for backoff in self.backoffs)
            is_convex = is_long or keys.get("dispersion") == "gaussian"
            require(is_convex, "a packet is too short for its time to be convex")

    def read_limits(self, keys: Any) -> dict[str, list[Row]]:
        users, means, apart = self.users, self.chances, [{s: ONE} for s in self.chances]
        for_power = [means] if keys.get("power_limit") == "average" else apart
        tables = [listed(keys.get(key, []), key) for key in ("power_budgets", "time_budgets")]
        size = (len(tables[0]) + len(tables[1])) * self.states * users
        require(size <= MOST_TERMS, "the problem has too many budgets to check")
        caps = [1 / cap for cap in self.each["max_power"]]
        times = self.spread("max_time", None)
        require(len(times) == users, f"max_time must be a list of {users}")
        deadlines = [ZERO if t is None else 1 / positive(t, "max_time") for t in times]
        budgets = [self.budget(each, "users") for each in tables[0]]
        limits = {
            "max_power": [Row("power", "top", 1, caps, states) for states in for_power],
            "power_budgets": [
                Row("power", "norm", 1, c, s, b) for s in for_power for c, b in budgets
            ],
            "max_time": [Row("time", "top", 1, deadlines, means)],
            "time_budgets": [],
        }
        for each in tables[1]:
            coefficients, limit = self.budget(each, "cost")
            form = cost_named(each.get("cost", "sum"), users)
            require(form[0] == "time", "a time budget's cost must be one of times")
            limits["time_budgets"].append(Row(*form, coefficients, means, limit))
        for name in ("power", "sinr", "rate"):
            floors = self.each[f"min_{name}"]
            limits[f"min_{name}"] = [Row(f"1/{name}", "top", 1, floors, states) for states in apart]
        return limits

    def budget(self, keys: Any, optional: str) -> tuple[Vector, arb]:
        table(keys, "a budget", ["limit"], ["coefficients", optional])
        row = keys.get("coefficients")
        if "users" in keys:
            require("coefficients" not in keys, "a budget has both users and coefficients")
            members = [
                whole(i, "a user", 0, self.users - 1) for i in listed(keys["users"], "users")
            ]
            require(len(named := set(members)) == len(members), "a budget names a user twice")
            row = [float(i in named) for i in range(self.users)]
        limit = positive(keys["limit"], "a budget's limit")
        return numbers(row, "a budget's coefficients", self.users), limit

    def draw(self, i: int, power: arb) -> arb:
        return power / self.each["amplifier_efficiency"][i] + self.each["circuit_power"][i]

    def quantity(self, name: str, i: int, power: arb, sinr: arb) -> tuple[arb, arb, arb]:
        """Its value, and the slopes of its log: up with ln power, and down with ln SINR.

        Each log is convex in those two, and does not rise with the SINR.
        """
        if name == "power":
            return power, ONE, ZERO
        if name == "1/power":
            return INF if power == 0 else 1 / power, -ONE, ZERO
        if sinr == 0:
            return INF, ZERO, ZERO
        if name == "1/sinr":
            return 1 / sinr, ZERO, ONE
        ratio = sinr / self.each["sinr_gap"][i]
        nats, rest = ratio.log1p(), 1 / (1 + ratio)
        slope = ratio * rest / nats
        if self.backoffs:
            # A short packet takes exp(2 asinh z) times as long, where z = κ √(V / nats).
            dispersion, its_slope = ratio * rest * (1 + rest), 2 * rest * rest / (1 + rest)
            if self.keys.get("dispersion") == "gaussian":
                dispersion, its_slope = 2 * ratio * rest, rest
            z = self.backoffs[i] * (dispersion / nats).sqrt()
            nats /= (2 * z.asinh()).exp()
            slope += z / (1 + z * z).sqrt() * (slope - its_slope)
        if name == "1/rate":
            return 1 / (self.hertz[i] * nats), ZERO, slope
        seconds = self.packet_nats[i] / (self.each["bandwidth"][i] * nats)
        if name == "time":
            return seconds, ZERO, slope
        draw = self.draw(i, power)
        return draw * seconds, power / self.each["amplifier_efficiency"][i] / draw, slope


# What some powers achieve.


def total(terms: Vector) -> arb:
    return INF if INF in terms else sum(terms, ZERO)


def dot(left: Vector, right: Vector) -> arb:
    return sum(map(mul, left, right), ZERO)


def rayleigh(levels: Vector, allowance: arb) -> arb:
    """Encloses the root of f(a) = a + Σ ln(1 + a × level) = allowance, where f rises from 0."""
    product = arb_poly.from_roots([-1 / level for level in levels if not level.is_zero()])
    derivative, at_zero, a = product.derivative(), product(ZERO), ZERO
    for _ in range(200):
        step = (allowance - a - (product(a) / at_zero).log()) / (1 + derivative(a) / product(a))
        a = (a + step).mid()
        if abs(step) < a * 1e-18:
            break
    low, high = (a - a * 1e-30).mid(), (a + a * 1e-30).mid()
    below, above = (end + (product(end) / at_zero).log() for end in (low, high))
    require(low > 0 and below < allowance < above, "an SINR under fading could not be enclosed")
    return low.union(high)


class Point:
    """SINR_i = G_ii p_i / D_i, where ln D_i is convex in ln p, with the slopes in `shares`."""

    def __init__(self, problem: Problem, powers: Grid) -> None:
        self.problem, self.powers = problem, powers
        self.sinr: dict[tuple[int, int], arb] = {}
        self.shares: dict[tuple[int, int], tuple[Vector, arb]] = {}
        for s, i in counted(
            [(s, i) for s in problem.chances for i in range(problem.users)], "links"
        ):
            heard, noise = list(map(mul, problem.gains[s][i], powers[s])), problem.each["noise"][i]
            signal, heard[i] = heard[i], ZERO
            if problem.allowances:
                # The outage limit holds for the SINR that has noise / a as its interference.
                a = rayleigh([each / noise for each in heard], problem.allowances[i])
                interference = noise / a
                heard = [each / (interference + each) for each in heard]
                factor = interference / (a + sum(heard))
                heard = [each * factor for each in heard]
            else:
                interference = sum(heard, noise)
            heard[i] = problem.own[s][i] * powers[s][i]
            self.sinr[s, i] = signal / (interference + heard[i])
            self.shares[s, i] = heard, interference + heard[i]

    def quantity(self, row: Row, s: int, i: int) -> tuple[arb, arb, arb]:
        return self.problem.quantity(row.quantity, i, self.powers[s][i], self.sinr[s, i])

    def mean(self, row: Row, i: int) -> arb:
        values = [self.quantity(row, s, i)[0] for s in row.states]
        return INF if INF in values else dot(list(row.states.values()), values)

    def value(self, row: Row) -> arb:
        counting = [i for i, c in enumerate(row.coefficients) if c > 0]
        weights, means = (
            [row.coefficients[i] for i in counting],
            [self.mean(row, i) for i in counting],
        )
        if row.aggregate == "harmonic":
            rate = dot(weights, [1 / mean for mean in means])
            return INF if rate == 0 else 1 / rate
        if INF in means or not means:
            return total(means)
        if row.aggregate == "geometric":
            return (dot(weights, [mean.log() for mean in means]) / sum(weights)).exp()
        terms = list(map(mul, weights, means))
        if row.aggregate == "norm":
            return total([term**row.order for term in terms]) ** (ONE / row.order)
        # The sum of the largest terms rises with each, so the ends of the balls enclose it.
        require(all(term.is_finite() for term in terms), "a quantity could not be enclosed")
        low, high = (sorted(map(end, terms))[-int(row.order) :] for end in (arb.lower, arb.upper))
        return total(low).union(total(high))

    def cost(self) -> arb:
        problem, cost = self.problem, total([self.value(row) for row in self.problem.costs])
        if problem.cost != "energy-efficiency" or cost == INF:
            return cost
        require(not problem.has_states, "the energy efficiency with states is unknown")
        return cost * total([problem.draw(i, power) for i, power in enumerate(self.powers[0])])

    def violation(self) -> arb:
        """At least the largest excess over a limit, or shortfall below one, as a share of it."""
        problem, excesses = self.problem, []
        caps, floors = problem.each["max_power"], problem.each["min_power"]
        for key, rows in problem.limits.items():
            for row in rows:
                if key == "max_power":  # Dividing is exact for a power that is at its cap.
                    excesses += [self.mean(row, i) / cap - 1 for i, cap in enumerate(caps)]
                elif key in ("min_sinr", "min_rate"):
                    excesses.append(1 - 1 / self.value(row).max(ONE))
                elif key != "min_power":
                    used = self.value(row)
                    require(used.is_finite(), f"the powers pass {key} without end")
                    excesses.append(used / row.limit - 1)
        for s in problem.chances:
            for power, cap, floor in zip(self.powers[s], caps, floors, strict=True):
                least = max(cap, floor) if problem.on_off and power > 0 else floor
                excesses.append(1 - power / least if least > 0 else ZERO)
        return reduce(arb.max, excesses, ZERO)


# The proof for convex costs, and for limits in conflict.


def tangent_bound(problem: Problem, proof: Any) -> arb | None:
    """A lower bound on the cost, or None if no powers keep the limits.

    Within the limits, ln cost ≥ ln cost + Σ multiplier × ln(row / limit). That lies above a plane
    in the log powers, whose least value over a box is the bound. A power of 0 at the point
    stands for an absent user: leaving one out makes no other quantity larger.
    """
    table(proof, "the proof", ["kind", "point", "multipliers"])
    point = Point(problem, problem.by_state(proof["point"], "the proof's point"))
    rows = problem.limits | {"cost": problem.costs}
    given = table(proof["multipliers"], "the multipliers", [], rows)
    plane, ceilings = (
        Plane(point),
        [(row, row.limit) for own in problem.limits.values() for row in own],
    )
    for key, value in given.items():
        grid = numbers(value, f"the multipliers of {key}", len(rows[key]), problem.users)
        everything = total([total(shares) for shares in grid])
        for row, shares in zip(rows[key], grid, strict=True):
            if key == "cost" and total(shares) > 0:
                # AM–GM, for parts A that sum to 1: ln Σ row ≥ Σ A (ln row − ln A).
                part = total(shares) / everything
                plane.value -= part * part.log()
                plane.add(row, shares, part)
            elif total(shares) > 0:
                plane.add(row, shares, total(shares))
        require(key != "cost" or everything > 0, "the cost has no multiplier")
    if "cost" not in given:
        # Within the limits the plane would be at most 0.
        return None if plane.least(*box(problem, ceilings)) > 0 else ZERO
    # The box holds all feasible powers that cost at most `most`. The others cost more than that.
    most = (2 * point.cost()).mid()
    require(0 < most < INF, "the cost at the proof's point must be finite and above 0")
    least = plane.least(*box(problem, ceilings + [(row, most) for row in problem.costs]))
    return most if least == INF else least.lower().exp().min(most)


class Plane:
    """value + Σ by_power × Δ ln power − Σ by_sinr × Δ ln SINR, for changes Δ from the point."""

    def __init__(self, point: Point) -> None:
        self.point, self.value = point, ZERO
        self.by_power = dict.fromkeys(point.sinr, ZERO)
        self.by_sinr = dict.fromkeys(point.sinr, ZERO)

    def add(self, row: Row, given: Vector, multiplier: arb) -> None:
        """Adds a plane that lies below multiplier × ln(row / limit)."""
        require(
            row.aggregate != "harmonic", "a tangent proves nothing of a cost that is not convex"
        )
        if row.aggregate == "geometric":
            given = row.coefficients
        summed, order = total(given), row.order
        require(summed > 0, "a multiplier is on a row without terms")
        if row.aggregate == "top":
            # top:r ≥ Σ λ term if λ ≤ 1 and Σ λ ≤ r. For any k < r, λ = min(1, factor × share) will
            # do, where the factor gives r − k to all shares but the k largest.
            ranked = sorted(given, reverse=True)
            tails = [total(ranked[k:]) / summed for k in range(int(order))]
            factor = max(((order - k) / t).lower() if t > 0 else INF for k, t in enumerate(tails))
        for i in (i for i, each in enumerate(given) if each > 0):
            share, mean = given[i] / summed, self.point.mean(row, i)
            # AM–GM, for shares that sum to 1: ln Σ v ≥ Σ share × ln(v / share).
            if row.aggregate == "top":
                term = row.coefficients[i] * mean * (1 / share).min(factor)
            elif row.aggregate == "norm":
                term = row.coefficients[i] * mean / share ** (ONE / order)
            else:
                term = mean
            self.value += multiplier * share * (term / row.limit).log()
            # AM–GM again for the mean over the states, and then each quantity's tangent.
            for s, chance in row.states.items():
                value, up, down = self.point.quantity(row, s, i)
                weight = multiplier * share * chance * value / mean
                self.by_power[s, i] += weight * up
                self.by_sinr[s, i] += weight * down

    def least(self, low: dict[Any, arb], high: dict[Any, arb]) -> arb:
        """Its least value over a box of powers. ln SINR is concave, so is below its tangent."""
        point, least = self.point, self.value
        if any(low[place] > high[place] for place in low):
            return INF
        for s in point.problem.chances:
            slopes = [self.by_power[s, j] - self.by_sinr[s, j] for j in range(point.problem.users)]
            for i in range(point.problem.users):
                heard, denominator = point.shares[s, i]
                price = self.by_sinr[s, i] / denominator
                slopes = [slope + price * each for slope, each in zip(slopes, heard, strict=True)]
            for j, (slope, power) in enumerate(zip(slopes, point.powers[s], strict=True)):
                if power > 0:
                    fall = slope * (high[s, j] / power).log()
                    least += fall if slope <= 0 else fall.min(slope * (low[s, j] / power).log())
        require(least.is_finite(), "the multipliers give no finite bound")
        return least


def box(problem: Problem, ceilings: list[tuple[Row, arb]]) -> tuple[dict[Any, arb], ...]:
    """The least and the greatest powers, by state and user, that keep rows below their ceilings."""
    each, high, reach = problem.each, {}, {}
    for row in problem.limits["max_power"]:
        for s, chance in row.states.items():
            for i, cap in enumerate(each["max_power"]):
                high[s, i] = cap / chance
                # SINR ≤ reach × power, since interference only harms, and a ≤ allowance.
                reach[s, i] = problem.gains[s][i][i] / each["noise"][i]
                reach[s, i] *= problem.allowances[i] if problem.allowances else 1
    low = dict.fromkeys(high, ZERO)
    for row, ceiling in ceilings:
        counting = [i for i, c in enumerate(row.coefficients) if c > 0]
        for s, chance in row.states.items() if row.quantity != "power" else ():
            # A mean is at least each state's part, and a norm or a top sum each of its terms.
            most = {i: ceiling / (chance * row.coefficients[i]) for i in counting}
            if row.aggregate == "geometric":
                # One term of a geometric mean can lose only what the others gain at their best.
                shares = {i: row.coefficients[i] / total(row.coefficients) for i in counting}
                sinr = {i: reach[s, i] * high[s, i] for i in counting}
                best = {i: problem.quantity(row.quantity, i, ONE, sinr[i])[0] for i in counting}
                room = (ceiling / chance).log() - sum(shares[i] * best[i].log() for i in counting)
                most = {i: best[i] * (room / shares[i]).exp() for i in counting}
            for i in counting:
                # Nats per use ≤ SINR and draw ≥ circuit power, so quantity ≥ constant / SINR.
                seconds = problem.packet_nats[i] / each["bandwidth"][i]
                constants = {"1/sinr": ONE, "1/rate": 1 / problem.hertz[i], "time": seconds}
                constants |= {"energy": seconds * each["circuit_power"][i], "1/power": ONE}
                needed = constants[row.quantity] / most[i]
                needed = needed if row.quantity == "1/power" else needed / reach[s, i]
                low[s, i] = needed.lower() if needed > low[s, i] else low[s, i]
    return low, high


# The proofs for the sum rate and the energy efficiency.


class Search:
    """Maximise Σ w ln(1 + p / (I + own p)), where I = noise + cross p, and rows · p ≤ limits.

    Powers are fractions of their caps. A user whom no weight or limit needs is left out, as
    switching it off harms no one. Raising a direct gain to 1e-60 of the noise lowers no optimum.
    """

    def __init__(self, problem: Problem) -> None:
        each, limits, gains = problem.each, problem.limits, problem.gains[0]
        is_plain = not (problem.has_states or problem.allowances or problem.backoffs)
        is_known = (
            is_plain and not limits["time_budgets"] and problem.costs[0].aggregate == "harmonic"
        )
        require(is_known, "a tree proves nothing of this cost, channel or kind of limit")
        targets = []
        for i, per_second in enumerate(limits["max_time"][0].coefficients):
            nats = problem.packet_nats[i] * per_second / each["bandwidth"][i]
            nats = nats.max(each["min_rate"][i] / problem.hertz[i])
            targets.append((each["min_sinr"][i] / each["sinr_gap"][i]).max(nats.expm1()).lower())
        worths, caps = list(map(mul, each["weights"], problem.hertz)), each["max_power"]
        kept = [
            i for i, w in enumerate(worths) if w > 0 or targets[i] > 0 or each["min_power"][i] > 0
        ]
        self.users, self.unit = range(len(kept)), max(worths, key=arb.mid) if kept else ONE
        self.unit = self.unit if self.unit > 0 else ONE
        self.weights = [worths[i] / self.unit for i in kept]
        self.floors = [each["min_power"][i] / caps[i] for i in kept]
        self.targets = [targets[i] for i in kept]
        self.draws = [caps[i] / each["amplifier_efficiency"][i] for i in kept]
        self.noise, self.own, self.cross = [], [], []
        for i in kept:
            direct = (gains[i][i] * caps[i]).max(each["noise"][i] * 1e-60) / each["sinr_gap"][i]
            self.noise.append(each["noise"][i] / direct)
            self.own.append(problem.own[0][i] * caps[i] / direct)
            self.cross.append([ZERO if j == i else gains[i][j] * caps[j] / direct for j in kept])
        self.columns = [list(column) for column in zip(*self.cross, strict=True)]
        budgets = limits["power_budgets"]
        loads = [[row.coefficients[j] * caps[j] / row.limit for j in kept] for row in budgets]
        rows = [(row, ONE) for row in loads if any(load > 0 for load in row)]
        for i in (i for i in self.users if self.targets[i] > 0):
            row = [*self.cross[i][:i], self.own[i] - 1 / self.targets[i], *self.cross[i][i + 1 :]]
            rows.append((row, -self.noise[i]))
        # Rounding a row down only eases it, and gives each entry a certain sign.
        self.rows = [([load.lower() for load in row], limit) for row, limit in rows]

    def interference(self, powers: Vector) -> Vector:
        return [noise + dot(row, powers) for noise, row in zip(self.noise, self.cross, strict=True)]


def least_load(row: Vector, low: Vector, high: Vector) -> arb:
    return dot(row, [low[j] if load > 0 else high[j] for j, load in enumerate(row)])


def tighten(model: Search, charges: Vector, low: Vector, high: Vector) -> tuple[Vector, ...] | None:
    """A smaller box that keeps any optimum above 0 of the rate less charges · p, or None."""
    quiet, loud, own = model.interference(low), model.interference(high), model.own
    # A power's harm to others is Σ cross × w p / ((I + own p)(I + own p + p)), and its charge.
    least, most = [], []
    for i, w in enumerate(model.weights):
        least.append(w * low[i] / (loud[i] + own[i] * high[i]) / (loud[i] + (1 + own[i]) * low[i]))
        most.append(
            w * high[i] / (quiet[i] + own[i] * low[i]) / (quiet[i] + (1 + own[i]) * high[i])
        )
    binding = [(row, c) for row, c in model.rows if not least_load(row, high, low) < c]
    # Without charges, raising all powers together raises the rate, until a cap or a budget binds.
    can_grow = all(p < 1 for p in high) and all(c < 0 for _, c in binding)
    if can_grow and all(charge == 0 for charge in charges):
        return None
    lows, highs = [[p] for p in low], [[p] for p in high]
    for j, w in enumerate(model.weights):
        # A power's own gain is w / ((1 + own p / I)(I + own p + p)). If it is free to rise, an
        # optimum has it at its cap or gaining no more than it harms. Likewise for falling.
        if w > 0 and all(row[j] <= 0 for row, _ in binding):
            harm = dot(model.columns[j], most) + charges[j]
            end = (w / (harm * (1 + own[j] * high[j] / quiet[j])) - loud[j]) / (1 + own[j])
            lows[j].append(ONE if harm == 0 else end.min(ONE))
        if all(row[j] >= 0 for row, _ in binding):
            harm = dot(model.columns[j], least) + charges[j]
            end = (w / (harm * (1 + own[j] * low[j] / loud[j])) - quiet[j]) / (1 + own[j])
            highs[j].append(end.max(model.floors[j]))
    for row, limit in binding:
        # No power can take more than the row's slack.
        if (slack := limit - least_load(row, low, high)) < 0:
            return None
        for j, load in enumerate(row):
            if load > 0:
                highs[j].append(low[j] + slack / load)
            elif load < 0:
                lows[j].append(high[j] + slack / load)
    low = [max(end.lower() for end in ends if end.is_finite()) for ends in lows]
    high = [min(end.upper() for end in ends if end.is_finite()) for ends in highs]
    return None if any(map(arb.__gt__, low, high)) else (low, high)


def priced(model: Search, charges: Vector, prices: Vector, outer: Any, inner: Any) -> Iterator[arb]:
    """Bounds on a box or, if it has an inner box, on the slabs that make up the rest of it.

    Adding price × (I − noise − cross p) = 0 and multiplier × (limit − row · p) ≥ 0 separates the
    users. Each one's term is convex in I, so is greatest at an end, and it is concave in p.
    """
    (low, high), multipliers = outer, prices[len(model.users) :]
    ends = model.interference(low), model.interference(high)
    columns = [column + [row[j] for row, _ in model.rows] for j, column in enumerate(model.columns)]
    costs = [(dot(columns[j], prices) + charges[j]).lower() for j in model.users]

    def term(i: int, bottom: arb, top: arb) -> arb:
        w, own, values = model.weights[i], model.own[i], []
        for heard in (ends[0][i], ends[1][i]):
            p = top
            if costs[i] > 0:  # The slope is 0 where (I + own p)(I + own p + p) = w I / cost.
                level = w / (costs[i] * heard)
                p = (
                    2
                    * heard
                    * (level - 1)
                    / (1 + 2 * own + (1 + 4 * own * (1 + own) * level).sqrt())
                )
                p = p.max(bottom).min(top)
            rate = (p / (heard + own * p)).log1p()
            values.append(w * rate - costs[i] * p + prices[i] * (heard - model.noise[i]))
        return values[0].max(values[1])

    terms = [term(i, low[i], high[i]) for i in model.users]
    bound = sum(terms, dot(multipliers, [limit for _, limit in model.rows]))
    if inner is None:
        yield bound
    for i in model.users if inner else ():
        if inner[0][i] > low[i]:
            yield bound - terms[i] + term(i, low[i], min(inner[0][i], high[i]))
        if inner[1][i] < high[i]:
            yield bound - terms[i] + term(i, max(inner[1][i], low[i]), high[i])


def descend(proof: Any, waiting: list[Any]) -> Iterator[Any]:
    """Pairs each node with the last box that waits. The caller adds a split's two halves."""
    for node in counted(listed(proof["nodes"], "nodes"), "nodes"):
        require(bool(waiting), "the tree has nodes beyond its last leaf")
        yield node, *waiting.pop()
    require(not waiting, "the tree lacks a subtree")


def halves(low: Vector, high: Vector, user: int, top: arb, bottom: arb) -> list[Any]:
    """The upper half, which starts at `bottom`, and then the lower, which ends at `top`."""
    raised, lowered = list(low), list(high)
    raised[user], lowered[user] = bottom, top
    return [(raised, high), (low, lowered)]


def box_bound(problem: Problem, proof: Any) -> arb:
    """An optimum survives tightening, so it lies in a slab or a leaf, whatever the tree is."""
    model, is_ratio = Search(problem), problem.cost == "energy-efficiency"
    table(proof, "the proof", ["kind", "rounds", "nodes", *["energy_price"] * is_ratio])
    price, count = numbers(proof.get("energy_price", 0.0), "energy_price"), len(model.users)
    charges, rounds = [price * draw for draw in model.draws], whole(proof["rounds"], "rounds", 0, 8)
    highest, waiting = ZERO, [([floor.lower() for floor in model.floors], [ONE] * count)]
    for node, *ends in descend(proof, waiting):
        table(node, "a node", ["prices"], ["box", "user", "at"])
        prices, inner = numbers(node["prices"], "prices", count + len(model.rows)), None
        if len(node) > 1:
            inner, at = numbers(node.get("box"), "a box", 2, count), numbers(node.get("at"), "at")
            require(all(p <= 1 for p in [*inner[0], *inner[1], at]), "a box exceeds the caps")
            waiting += halves(*inner, whole(node.get("user"), "user", 0, count - 1), at, at)  # type: ignore[call-arg]
        outer: Any = None if any(map(arb.__gt__, *ends)) else ends
        for _ in range(rounds):
            outer = outer and tighten(model, charges, *outer)
        for bound in priced(model, charges, prices, outer, inner) if outer else ():
            require(bound.is_finite(), "a node has no finite bound")
            highest = max(highest, bound.upper())
    if is_ratio:
        # If rate − price × draw ≤ δ, then rate / draw ≤ price + max(δ, 0) / (the least draw).
        circuits = total(problem.each["circuit_power"])
        lowest = map(arb.max, model.floors, map(mul, model.targets, model.noise))
        least = circuits + dot(model.draws, list(lowest))
        highest = price + (highest - price * circuits).max(ZERO) / least
    return INF if highest == 0 else 1 / (model.unit * highest)


def schedule_bound(problem: Problem, proof: Any) -> arb | None:
    """A node is a box whose ends are 0 or 1. Its bound holds for each schedule below it."""
    require(problem.on_off, "a tree of schedules proves nothing without on_off")
    model, bounds = Search(problem), []
    table(proof, "the proof", ["kind", "nodes"])
    must = [
        arb(int(floor > 0 or t > 0)) for floor, t in zip(model.floors, model.targets, strict=True)
    ]
    waiting = [(must, [ONE] * len(must), INF)]
    for node, low, high, bound in descend(proof, waiting):
        cuts = listed(table(node, "a node", [], ["cuts", "user"]).get("cuts", []), "cuts")
        free = [j for j in model.users if low[j] < high[j]]
        if cuts or "user" not in node:
            bound = bound.min(cut_bound(model, low, free, cuts))
        if "user" in node:
            user = whole(node["user"], "user", 0, len(must) - 1)
            require(user in free, "a node splits a user who is not free")
            waiting += [(*half, bound) for half in halves(low, high, user, ZERO, ONE)]
        elif not any(least_load(row, low, high) > limit for row, limit in model.rows):
            bounds.append(bound)
    require(all(bound.is_finite() for bound in bounds), "a node has no finite bound")
    if not bounds:
        return None
    highest = max(bound.upper() for bound in bounds)
    return INF if highest == 0 else 1 / (model.unit * highest)


def cut_bound(model: Search, low: Vector, free: list[int], cuts: list[Any]) -> arb:
    """Let H(a, b) be the rate of the users a, under the interference of the users b.

    F = (H(a, b) + H(b, a)) / 2 is symmetric, is supermodular in (a, not b), and is the sum rate at
    a = b. Start with the free users in a but not in b. Set each on or off in any order, and let x
    be its sign times F's change. By the greedy rule for bisubmodular functions, each schedule z
    has a rate of at most F + Σ x (2 z − 1). So F + Σ |x| is a bound, for any mean of such x.
    """

    def rates(listeners: list[int], heard: Vector) -> arb:
        return sum((model.weights[i] * (1 / heard[i]).log1p() for i in listeners), ZERO)

    on = [j for j in model.users if low[j] == 1]
    quiet = loud = list(map(add, model.interference(low), model.own))
    for j in free:
        loud = list(map(add, loud, model.columns[j]))
    plain = rates(on + free, quiet)  # A bound too: the free users gain, and do no harm.
    start, mix, shares = (plain + rates(on, loud)) / 2, dict.fromkeys(free, ZERO), ZERO
    for cut in cuts:
        table(cut, "a cut", ["share", "order", "signs"])
        share, order, signs = positive(cut["share"], "a share"), cut["order"], cut["signs"]
        order = [whole(j, "a cut's user", 0, len(low) - 1) for j in listed(order, "order")]
        require(sorted(order) == free, "a cut must order each free user once")
        is_signed = type(signs) is str and len(signs) == len(free) and set(signs) <= {"+", "-"}
        require(is_signed, "a cut must give each free user the sign + or -")
        a, b, of_a, of_b, shares = on + free, list(on), loud, quiet, shares + share
        before = start
        for j, sign in zip(order, signs, strict=True):
            if sign == "+":
                b, of_b = [*b, j], list(map(add, of_b, model.columns[j]))
            else:
                a, of_a = [i for i in a if i != j], list(map(sub, of_a, model.columns[j]))
            after = (rates(a, of_b) + rates(b, of_a)) / 2
            mix[j] += share * (after - before if sign == "+" else before - after)
            before = after
    return plain.min(start + total([abs(x) for x in mix.values()]) / shares) if cuts else plain


# The verdict.


def lower_bound(problem: Problem, proof: Any) -> arb | None:
    """No powers within the limits cost less. None if there are no such powers."""
    provers = {"tangent": tangent_bound, "boxes": box_bound, "schedules": schedule_bound}
    kind = proof.get("kind") if type(proof) is dict else None
    require(kind in ("none", *provers), f"the proof's kind {kind!a:.40} is unknown")
    if kind == "none":
        table(proof, "the proof", ["kind"], ["reason"])
        return ZERO
    return provers[str(kind)](problem, proof)


def judge(line: dict[str, Any]) -> dict[str, Any]:
    """The findings on a true certificate. Raises `UnprovedError` on any other."""
    version = line["format"]
    require(type(version) is float and version == 1, f"the format {version!a:.40} is unknown")
    status, proof = table(line, "the certificate", FIELDS)["status"], line["proof"]
    reason = proof.get("reason") if type(proof) is dict else None
    why = f" ({reason!s:.200})" if reason else ""
    is_claim = status in ("optimal", "suboptimal", "infeasible")
    require(is_claim, f"the status {status!a:.40} claims nothing that can be verified{why}")
    problem, tolerance = Problem(line["problem"]), positive(line["tolerance"], "the tolerance")
    require(tolerance < 1, "the tolerance must be below 1")
    if status == "infeasible":
        is_bare = all(line[key] is None for key in ("powers", "cost", "lower_bound"))
        require(is_bare, "an infeasible problem has no powers, cost or bound")
        require(lower_bound(problem, proof) is None, f"the limits are not proved to conflict{why}")
        return {"message": "no powers keep the limits"}

    point = Point(problem, problem.by_state(line["powers"], "powers"))
    cost, violation = point.cost(), point.violation()
    require(violation <= tolerance, f"the powers pass a limit by {float(violation):.3g}")
    stated, floor = (
        INF if line[k] is None else numbers(line[k], k) for k in ("cost", "lower_bound")
    )

    def reaches(low: arb, high: arb) -> bool:
        """Whether (high − low) / high is at most the tolerance."""
        return low == INF or (
            high.is_finite() and low.is_finite() and low >= high * (1 - tolerance)
        )

    is_right = reaches(cost, stated) and reaches(stated, cost)
    require(is_right, f"the powers cost {float(cost):.9g}, which is not the stated cost")
    is_possible = stated == INF or floor <= stated * (1 + tolerance)
    require(is_possible, "the stated bound is above the stated cost")
    require(reaches(floor, stated) == (status == "optimal"), f"the stated gap is not {status}")
    proved = INF if (found := lower_bound(problem, proof)) is None else found
    short = f"the proof gives a lower bound of only {float(proved):.9g}{why}"
    require(reaches(proved, floor) and (status != "optimal" or reaches(proved, cost)), short)
    findings = {"violation": 0.0, "message": "the bound is proved, and the powers keep the limits"}
    if not violation <= 0:
        findings["violation"] = excess = math.nextafter(float(violation.upper()), math.inf)
        findings["message"] = (
            f"the bound is proved; the powers keep the limits only to {excess:.3g}"
        )
    if not proved >= floor:
        findings["lower_bound"] = math.nextafter(float(proved.lower()), 0)
    return findings


def check(line: dict[str, Any]) -> dict[str, Any]:
    """The verdict on one certificate that `parse` has read."""
    stated = {key: line.get(key) for key in ("tolerance", "cost", "lower_bound")}
    stated = {k: v if type(v) is float and math.isfinite(v) else None for k, v in stated.items()}
    status = line["status"][:40] if type(line.get("status")) is str else None
    verdict = {"verified": False, "status": status, **stated, "violation": None}
    try:
        with ctx.workprec(PRECISION):
            return verdict | judge(line) | {"verified": True}
    except UnprovedError as error:
        return verdict | {"message": str(error)}
    except RecursionError:
        return verdict | {"message": "a value is nested too deeply"}


def parse(text: bytes | str) -> dict[str, Any]:
    """Strict JSON: a key that is given twice could show a reader another problem."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise ValueError("a key is given twice")
        return found

    def refuse(word: str) -> None:
        raise ValueError(f"{word} is not a number")

    try:
        line = json.loads(text, parse_int=float, parse_constant=refuse, object_pairs_hook=unique)
    except (ValueError, RecursionError, MemoryError) as error:
        raise DamagedError(f"it is not one whole line of JSON ({error})") from None
    if type(line) is not dict or "format" not in line or "proof" not in line:
        raise DamagedError("it is not a certificate, which has a format and a proof")
    return line


def counted(items: list[Any], noun: str) -> Iterator[Any]:
    """Shows progress every few seconds."""
    shown = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() > shown + 3:
            shown = time.monotonic()
            print(f"checked {done:,} of {len(items):,} {noun}", file=sys.stderr, flush=True)
        yield item


def show(text: str, file: Any) -> None:
    """Text from a file cannot steer the terminal."""
    print("".join(c if " " <= c <= "~" else ascii(c)[1:-1] for c in text), file=file, flush=True)


def run(path: Path, as_json: bool) -> int:
    """Prints a verdict for each line. Returns 0 if all are verified, 1 if not, 2 for a bad file."""
    outcomes, where = set(), str(path)
    try:
        with path.open("rb") as file:
            for number, text in enumerate(iter(lambda: file.readline(LONGEST_LINE + 1), b""), 1):
                where = f"{path}, line {number}"
                if len(text) > LONGEST_LINE:
                    raise DamagedError(f"it is longer than {LONGEST_LINE >> 20} MiB")
                if text.strip():
                    outcomes.add((verdict := check(parse(text)))["verified"])
                    show(json.dumps(verdict) if as_json else in_words(number, verdict), sys.stdout)
        if not outcomes:
            raise DamagedError("it holds no certificate")
    except (DamagedError, OSError) as error:
        show(f"error: {where}: {getattr(error, 'strerror', None) or error}", sys.stderr)
        return 2
    return int(False in outcomes)


def in_words(number: int, verdict: dict[str, Any]) -> str:
    if not verdict["verified"]:
        return f"line {number}: NOT verified: {verdict['message']}"
    claim = verdict["status"]
    if claim != "infeasible":
        cost, bound = ("inf" if verdict[k] is None else verdict[k] for k in ("cost", "lower_bound"))
        claim += f", cost {cost}, lower bound {bound}, tolerance {verdict['tolerance']:g}"
    return f"line {number}: verified: {claim}; {verdict['message']}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Check ctmbench's certificates rigorously.")
    parser.add_argument("file", type=Path, help="certificates, one line of JSON each")
    parser.add_argument("--json", action="store_true", help="print a line of JSON for each")
    arguments = parser.parse_args()
    sys.exit(run(arguments.file, arguments.json))
