"""The problem: validated once, then never changed."""

import copy
import hashlib
import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, Unpack

import numpy as np

from ctmbench.errors import InputError
from ctmbench.model.conditions import check_conditions
from ctmbench.model.costs import Cost, CustomCost
from ctmbench.model.display import with_entries
from ctmbench.model.fading import check_fading
from ctmbench.model.gains import check_links, gain_array
from ctmbench.model.keys import PER_USER, TABLE, Keys
from ctmbench.model.keywords import ProblemKeys, described_keys, takes_keys
from ctmbench.model.labels import from_pandas, in_users_order
from ctmbench.model.limits import with_total_power
from ctmbench.model.parsers import Shape, with_noise_power
from ctmbench.model.values import Array, brief, frozen, known_keys

FORMAT = 1
PROBLEM_KEYS = (*TABLE, "total_power")
KEYS = ("format", "gains", *PROBLEM_KEYS)


@takes_keys
class Problem(Keys):
    """Choose the transmit powers that minimise a cost, within limits.

    The arguments are the keys of a problem file, and each becomes a read-only attribute. A key of
    the shape `[user]` takes one value for all users, or one for each. A number may be text with a
    unit, such as "-83dBm" or "3dB".

    Parameters
    ----------
    gains : [receiver][transmitter], linear
        Power gains. The diagonal holds the wanted links. With `state_probabilities`, there is one
        such matrix for each state. Under `fading` they are means, or log-normal medians.
    format : int
        The version of the file format.
    {keys}

    Raises
    ------
    InputError
        If a value is bad. The message names it.

    Examples
    --------
    >>> problem = ctmbench.Problem([[4, 1], [2, 5]], max_power="20dBm", min_sinr=[0.1, 0])
    >>> problem.max_power
    array([0.1, 0.1])
    >>> problem.replace(cost="max")
    <Problem 'problem': 2 users, cost max>
    """

    def __init__(self, gains: Any, *, format: int = FORMAT, **keys: Unpack[ProblemKeys]) -> None:
        check_names(keys, format)
        gains, given = from_pandas(gains, keys)
        gains = gain_array(gains)
        if keys.get("state_probabilities") is None and gains.ndim == 3:
            raise InputError(
                f"gains is a stack of {len(gains)} matrices; use ctmbench.solve_stack or "
                "ctmbench.load_problems for separate problems, or give state_probabilities for "
                "fading states"
            )
        self.__dict__.update(parse_keys(given, gains.shape[:-1]), gains=gains)
        check_links(self)
        check_conditions(self)
        if isinstance(self.cost, CustomCost):
            _check_shapes(self.cost, self.weights * self.time_constants)

    def replace(self, **keys: Any) -> "Problem":
        """A problem like this one, with other values for some keys."""
        if keys.get("total_power") is not None and "max_power" not in keys:
            raise InputError(
                "replace takes total_power only together with max_power, since the problem has "
                "caps already; give the total for both, or max_power=problem.max_power"
            )
        kept: dict[str, Any] = {"gains": self.gains} | self._given()
        if "fading" in keys and keys["fading"] is None:
            kept.update(outage=None, cross_fading=None, fading_correlation=0.0)
        if "error_probability" in keys and keys["error_probability"] is None:
            kept.pop("dispersion", None)
        return Problem(**(kept | keys))

    def with_gains(self, gains: Any, name: str | None = None) -> "Problem":
        """This problem on other gains of the same shape. Much quicker than `replace`."""
        gains = gain_array(from_pandas(gains, {"names": self.names})[0])
        if gains.shape != self.gains.shape:
            raise InputError(f"gains has the shape {gains.shape}, not {self.gains.shape}")
        other = copy.copy(self)
        other.__dict__.update(gains=gains, name=self.name if name is None else name)
        check_links(other)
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

    def _given(self) -> dict[str, Any]:
        """The keys that make this problem again. `cross_fading` follows `fading` unless given."""
        keys = {
            key: value
            for key, row in TABLE.items()
            if row.is_set(value := getattr(self, key), self.shape) or row.always_saved
        }
        if self.cross_fading == self.fading:
            keys.pop("cross_fading", None)
        return keys

    def _settings(self) -> dict[str, Any]:
        if not isinstance(self.cost, Cost):
            raise InputError("a problem with a cost written in Python cannot be saved or compared")
        return {"format": FORMAT} | {
            key: _compact(value) if key in PER_USER else _plain(value)
            for key, value in self._given().items()
            if key != "name"
        }


Problem.__doc__ = with_entries(Problem.__doc__, "{keys}", described_keys())


def check_names(keys: Mapping[str, Any], format: int = FORMAT) -> None:
    """Rejects a key or a format that this release does not know."""
    for unknown in (key for key in keys if key not in TABLE and key != "total_power"):
        (usual,) = known_keys({unknown: None}, "the problem", KEYS)
        raise InputError(f"the problem has the unknown key {unknown!r}; write {usual!r}")
    if format != FORMAT or isinstance(format, bool):
        raise InputError(
            f"format is {brief(format)}, but this ctmbench reads format {FORMAT}; "
            "a newer file needs a newer ctmbench"
        )


def private_copy(problem: Problem) -> Problem:
    """One that shares no array with it, for code that may write to its own."""
    other = copy.copy(problem)
    arrays = {k: frozen(v.copy()) for k, v in vars(problem).items() if isinstance(v, np.ndarray)}
    other.__dict__.update(
        arrays,
        time_budgets=tuple(
            replace(each, coefficients=frozen(each.coefficients.copy()))
            for each in problem.time_budgets
        ),
    )
    return other


def parse_keys(
    keys: Mapping[str, Any], shape: Shape, unchecked: Mapping[str, Array] = {}
) -> dict[str, Any]:
    """The attributes of `Keys` but the gains, for powers of this shape.

    The `unchecked` keys are a batch's, with values for each sample, and are taken as they are.
    """
    if keys.get("fading") is not None and keys.get("state_probabilities") is not None:
        raise InputError("fading and state_probabilities exclude each other; keep one")
    keys = with_total_power(with_noise_power(in_users_order(keys, shape), shape), shape[-1])
    own = _defaults(shape) | {k: TABLE[k].parse(keys[k], k, shape) for k in TABLE if k in keys}
    own |= unchecked
    check_fading(own["fading"], own["cross_fading"], own["outage"], own["fading_correlation"])
    if own["on_off"] and own["cost"] != "sum-rate":
        raise InputError(f"on_off goes only with the cost sum-rate, not with {own['cost']}")
    features = {
        k for k in (*keys, *unchecked) if TABLE[k].feature and TABLE[k].is_set(own[k], shape)
    }
    if any(budget.coefficients for budget in own["power_budgets"]):
        features.add("coefficients")
    return own | {
        "shape": shape,
        "users": shape[-1],
        "cross_fading": own["cross_fading"] or own["fading"],
        "features": frozenset({*features, own["cost"].kind}),
    }


@lru_cache(maxsize=64)
def _defaults(shape: Shape) -> dict[str, Any]:
    return {key: row.parse(row.default, key, shape) for key, row in TABLE.items()}


def _check_shapes(cost: CustomCost, times: Array) -> None:
    with np.errstate(all="ignore"), suppress(OverflowError):
        for part, shape in (("value", ()), ("gradient", times.shape)):
            found = np.shape(getattr(cost, part)(times.copy()))
            if found != shape:
                raise InputError(f"the CustomCost's {part} has the shape {found}, not {shape}")


def _compact(values: Array) -> Any:
    if values.ndim > 1:
        return values.tolist()
    entries = [None if value == math.inf else value for value in values.tolist()]
    return entries[0] if len(set(entries)) == 1 else entries


def _plain(value: Any) -> Any:
    if isinstance(value, tuple | np.ndarray):
        return [_plain(entry) for entry in value]
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, bool):
        return value
    return str(value) if isinstance(value, str) else float(value)
