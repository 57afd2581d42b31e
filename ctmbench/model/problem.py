"""The problem: validated once, then never changed."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError
from ctmbench.model import limits
from ctmbench.model.costs import Cost, CustomCost
from ctmbench.model.fading import Fading
from ctmbench.model.gains import check_links, gain_array
from ctmbench.model.values import (
    MAGNITUDE,
    NOT_NEGATIVE,
    POSITIVE_OR_NONE,
    Array,
    Range,
    brief,
    choice,
    coefficients,
    frozen,
    is_list,
    known_keys,
    number,
    numbers,
    per_user,
)

FORMAT = 1
KEYS = (
    "format", "name", "gains", "names", "noise", "max_power", "packet_bits", "bandwidth", "cost",
    "weights", "max_time", "time_budgets", "power_budgets", "fading", "outage", "cross_fading",
    "fading_correlation", "state_probabilities", "power_limit", "expectation",
)  # fmt: skip

_OUTAGE = Range(
    lambda q: (q >= 1e-30) & (q <= 1 - 1e-9), "strictly between 0 and 1 (from 1e-30 to 1 − 1e-9)"
)
_CORRELATION = Range(lambda rho: 0 <= rho < 1, "at least 0 and below 1")


class Problem:
    """Minimise a convex cost of the completion times over the transmit powers.

    The arguments are the keys of a problem file. `gains` are linear power gains,
    `[receiver][transmitter]`, or `[state][receiver][transmitter]` with `state_probabilities`.
    A per-user key takes one number or one for each user, and becomes a read-only array `[user]`.
    Powers, bandwidths and times may be text with a unit, such as "-83dBm".

    Bad input raises `InputError`. `max_time` is infinite for a user without a deadline.
    """

    name: str
    gains: Array
    names: tuple[str, ...]
    noise: Array
    max_power: Array
    packet_bits: Array
    bandwidth: Array
    cost: Cost | CustomCost
    weights: Array
    max_time: Array
    time_budgets: tuple[limits.TimeBudget, ...]
    power_budgets: tuple[limits.PowerBudget, ...]
    fading: Fading | None
    outage: Array | None
    cross_fading: Fading | None
    fading_correlation: float
    state_probabilities: Array | None
    power_limit: str
    expectation: str
    users: int
    """The number of users."""
    timed: NDArray[np.bool_]
    """The users that a deadline or a time budget names."""
    needed: NDArray[np.bool_]
    """The users that the cost or a time limit names. The others are switched off."""

    def __init__(
        self,
        gains: Any,
        *,
        names: Sequence[Any] | None = None,
        noise: Any = 1.0,
        max_power: Any = 1.0,
        packet_bits: Any = 100.0,
        bandwidth: Any = 1e5,
        cost: str | CustomCost = "sum",
        weights: Any = 1.0,
        max_time: Any = None,
        time_budgets: Sequence[Any] | None = None,
        power_budgets: Sequence[Any] | None = None,
        fading: str | None = None,
        outage: Any = None,
        cross_fading: str | None = None,
        fading_correlation: float = 0.0,
        state_probabilities: Any = None,
        power_limit: str = "short-term",
        expectation: str = "cost-of-mean",
        name: str = "problem",
        format: int = FORMAT,
        **unknown: Any,
    ) -> None:
        if unknown:
            _reject(unknown)
        if format != FORMAT or isinstance(format, bool):
            raise InputError(
                f"format is {brief(format)}, but this ctmbench reads format {FORMAT}; "
                "a newer file needs a newer ctmbench"
            )
        gains = gain_array(gains)
        users = gains.shape[-1]
        if not isinstance(cost, CustomCost):
            cost = limits.fitting_cost(cost, "cost", users)
        if fading is not None and state_probabilities is not None:
            raise InputError("fading and state_probabilities exclude each other; keep one")
        self.__dict__.update(
            name=str(name),
            gains=gains,
            users=users,
            names=_names(names, users),
            noise=per_user(noise, "noise", users, MAGNITUDE, "power"),
            max_power=per_user(max_power, "max_power", users, MAGNITUDE, "power"),
            packet_bits=per_user(packet_bits, "packet_bits", users, MAGNITUDE),
            bandwidth=per_user(bandwidth, "bandwidth", users, MAGNITUDE, "frequency"),
            cost=cost,
            weights=coefficients(weights, "weights", users),
            max_time=per_user(max_time, "max_time", users, POSITIVE_OR_NONE, "time"),
            time_budgets=limits.time_budgets(time_budgets, users),
            power_budgets=limits.power_budgets(power_budgets, users),
            state_probabilities=_probabilities(state_probabilities, gains),
            power_limit=choice(power_limit, "power_limit", ["short-term", "average"]),
            expectation=choice(expectation, "expectation", ["cost-of-mean", "mean-of-cost"]),
            **_fading(fading, outage, cross_fading, fading_correlation, users),
        )
        timed = self.max_time < math.inf
        for budget in self.time_budgets:
            timed |= budget.coefficients > 0
        self.__dict__.update(timed=frozen(timed), needed=frozen(timed | (self.weights > 0)))
        self._check_links()
        if isinstance(cost, CustomCost):
            _check_shapes(cost, self.weights * self.time_constants)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of powers and of every other result: `(users,)` or `(states, users)`."""
        return self.gains.shape[:-1]

    @property
    def time_constants(self) -> Array:
        """c in T = c / ln(1 + SINR): `[user]`, in seconds."""
        return self.packet_bits * math.log(2) / self.bandwidth

    def replace(self, **keys: Any) -> "Problem":
        """A problem like this one, with other values for some keys."""
        kept = {key: getattr(self, key) for key in KEYS if key != "format"}
        if self.cross_fading == self.fading:
            kept["cross_fading"] = None
        if "fading" in keys and keys["fading"] is None:
            kept.update(outage=None, cross_fading=None, fading_correlation=0.0)
        return Problem(**(kept | keys))

    def with_gains(self, gains: Any, name: str | None = None) -> "Problem":
        """This problem on other gains of the same shape. Much quicker than `replace`."""
        gains = gain_array(gains)
        if gains.shape != self.gains.shape:
            raise InputError(f"gains has the shape {gains.shape}, not {self.gains.shape}")
        other = object.__new__(Problem)
        other.__dict__.update(self.__dict__, gains=gains, name=self.name if name is None else name)
        other._check_links()
        return other

    def to_dict(self) -> dict[str, Any]:
        """The problem as a problem file holds it, in plain lists, numbers and text."""
        return self._settings() | {"name": self.name, "gains": self.gains.tolist()}

    def digest(self) -> str:
        """A hash of everything but `name`, the same on every machine."""
        content = hashlib.sha256(json.dumps(self._settings(), sort_keys=True).encode())
        content.update(np.ascontiguousarray(self.gains, dtype="<f8").data)
        return content.hexdigest()

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Problem cannot be changed; use problem.replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Problem cannot be changed")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come out of a pickle or a deep copy writable.
        for value in (*state.values(), *(b.coefficients for b in state["time_budgets"])):
            if isinstance(value, np.ndarray):
                frozen(value)
        self.__dict__.update(state)

    def __repr__(self) -> str:
        states = f", {self.shape[0]} states" if len(self.shape) == 2 else ""
        fading = f", {self.fading}" if self.fading else ""
        return f"<Problem {self.name!r}: {self.users} users{states}{fading}, cost {self.cost}>"

    def _check_links(self) -> None:
        needed = self.needed
        if self.state_probabilities is not None:
            needed = needed & (self.state_probabilities > 0)[:, None]
        check_links(self.gains, self.noise, self.max_power, needed)

    def _settings(self) -> dict[str, Any]:
        if isinstance(self.cost, CustomCost):
            raise InputError("a problem with a cost written in Python cannot be saved or compared")
        keys: dict[str, Any] = {"format": FORMAT, "cost": str(self.cost)}
        for key in ("noise", "max_power", "packet_bits", "bandwidth", "weights"):
            keys[key] = _compact(getattr(self, key))
        if self.names != _names(None, self.users):
            keys["names"] = list(self.names)
        if (self.max_time < math.inf).any():
            keys["max_time"] = _compact(self.max_time)
        for key in ("time_budgets", "power_budgets"):
            if budgets := getattr(self, key):
                keys[key] = [budget.to_dict() for budget in budgets]
        if self.outage is not None:
            keys.update(fading=str(self.fading), outage=_compact(self.outage))
        if self.cross_fading != self.fading:
            keys["cross_fading"] = str(self.cross_fading)
        if self.fading_correlation:
            keys["fading_correlation"] = self.fading_correlation
        if self.state_probabilities is not None:
            keys["state_probabilities"] = self.state_probabilities.tolist()
        if self.power_limit != "short-term":
            keys["power_limit"] = self.power_limit
        if self.expectation != "cost-of-mean":
            keys["expectation"] = self.expectation
        return keys


def _reject(unknown: dict[str, Any]) -> None:
    key = next(iter(known_keys(unknown, "the problem", KEYS)))
    raise InputError(f"the problem has the unknown key {next(iter(unknown))!r}; write {key!r}")


def _check_shapes(cost: CustomCost, times: Array) -> None:
    with np.errstate(all="ignore"), suppress(OverflowError):
        for part, shape in (("value", ()), ("gradient", times.shape)):
            found = np.shape(getattr(cost, part)(times.copy()))
            if found != shape:
                raise InputError(f"the CustomCost's {part} has the shape {found}, not {shape}")


def _compact(values: Array) -> Any:
    entries = [None if value == math.inf else value for value in values.tolist()]
    return entries[0] if len(set(entries)) == 1 else entries


def _names(value: Any, users: int) -> tuple[str, ...]:
    if value is None:
        return tuple(map(str, range(users)))
    if not is_list(value) or len(value) != users:
        raise InputError(
            f"names is {brief(value)}; it must list one name for each of {users} users"
        )
    for index, name in enumerate(value):
        if not isinstance(name, str | int | float | np.number):
            raise InputError(f"names[{index}] is {brief(name)}; a name is text or a number")
    names = tuple(map(str, value))
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"names holds {brief(name)} {count} times; give each user its own name")
    return names


def _probabilities(value: Any, gains: Array) -> Array | None:
    if value is None:
        if gains.ndim == 3:
            raise InputError(
                f"gains is a stack of {len(gains)} matrices; use ctmbench.load_problems for "
                "separate problems, or give state_probabilities for fading states"
            )
        return None
    probabilities = numbers(value, "state_probabilities", NOT_NEGATIVE)
    if gains.ndim != 3 or len(gains) != len(probabilities):
        raise InputError(
            f"state_probabilities has {len(probabilities)} values but gains has the shape "
            f"{gains.shape}; gains must be [state][receiver][transmitter]"
        )
    total = math.fsum(probabilities)
    if abs(total - 1) > 1e-5:
        raise InputError(f"state_probabilities sum to {total:g}; they must sum to 1")
    # Rounded decimals are rescaled, once: saving and loading again changes nothing.
    return probabilities if abs(total - 1) < 1e-14 else frozen(probabilities / total)


def _fading(law: Any, outage: Any, cross: Any, correlation: Any, users: int) -> dict[str, Any]:
    correlation = number(
        0.0 if correlation is None else correlation, "fading_correlation", _CORRELATION
    )
    if law is None:
        given = {"outage": outage, "cross_fading": cross, "fading_correlation": correlation or None}
        for key, value in given.items():
            if value is not None:
                raise InputError(f"{key} is given without fading; add a law, such as 'rayleigh'")
    else:
        law = Fading(law)
        cross = law if cross is None else Fading(cross, "cross_fading")
        if outage is None:
            raise InputError(f"fading is '{law}' but outage is missing; add a limit, such as 0.05")
        outage = per_user(outage, "outage", users, _OUTAGE)
        if cross.family != law.family:
            raise InputError(
                f"cross_fading '{cross}' does not mix with fading '{law}'; Rayleigh and Nakagami "
                "mix with each other, and log-normal with log-normal"
            )
        if correlation and (law.family != "lognormal" or cross != law):
            raise InputError("fading_correlation needs log-normal fading with one σ for all links")
    return {
        "fading": law,
        "outage": outage,
        "cross_fading": cross,
        "fading_correlation": correlation,
    }
