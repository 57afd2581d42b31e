"""Problems of one form side by side. Below the public API, a problem is a batch of one."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ctmbench.errors import InputError
from ctmbench.model import sample_budgets
from ctmbench.model.columns import all_of
from ctmbench.model.conditions import check_conditions, meets_conditions
from ctmbench.model.costs import CustomCost
from ctmbench.model.gains import has_plain_links, square_array
from ctmbench.model.keys import DERIVED, PER_USER, TABLE, Keys
from ctmbench.model.labels import from_pandas, in_users_order
from ctmbench.model.limits import budget_rows
from ctmbench.model.notation import entry
from ctmbench.model.parsers import Shape, with_noise_power
from ctmbench.model.problem import FORMAT, Problem, check_names, parse_keys
from ctmbench.model.values import MAGNITUDE, Array, Indices, is_list

_SHARED = [key for key in TABLE if key not in (*PER_USER, "name", "names", "state_probabilities")]
_ARRAYS = (*PER_USER, *DERIVED)


class Labels(NamedTuple):
    """The names of some samples, which are written only when they are asked for."""

    names: str | Sequence[str]
    """One for each number, or a single name to which the number is added."""
    numbers: Indices

    def of(self, sample: int) -> str:
        """One sample's name."""
        names, number = self.names, self.numbers.item(sample)
        return entry(names, number) if isinstance(names, str) else names[number]

    def chosen(self, samples: Any) -> "Labels":
        """Those of some samples."""
        return Labels(self.names, self.numbers[samples])


class Batch(Keys):
    """`gains` are `[sample][state][receiver][transmitter]`, with one state if it has none.

    Each per-user key is `[sample][state][user]`, where an axis of length 1 serves all. The other
    keys are shared. `batch[chosen]` is a batch of some of the samples.
    """

    def __init__(
        self,
        keys: Mapping[str, Any],
        labels: Labels,
        problems: Sequence[Problem | InputError] | None = None,
    ) -> None:
        """`problems`, by the labels' numbers, are those that it was made of, if any."""
        self.__dict__.update(keys)
        self._keys, self.labels, self._problems = keys, labels, problems

    @classmethod
    def of(cls, problems: Sequence[Problem]) -> "Batch":
        """Stacks problems that have the same `form_of`."""
        first = problems[0]
        keys, users = vars(first).copy(), first.users
        for key in _ARRAYS:
            if (value := getattr(first, key)) is not None:
                keys[key] = value[None, None] if value.ndim == 1 else value[None]
        gains = first.gains
        if len(problems) > 1:
            gains = np.array([each.gains for each in problems])
            for key in PER_USER:
                values = [vars(each)[key] for each in problems]
                if len(set(map(id, values))) > 1:
                    keys = _with(keys, {key: np.array(values).reshape(len(values), -1, users)})
        keys["gains"] = gains.reshape(len(problems), -1, users, users)
        labels = Labels([each.name for each in problems], np.arange(len(problems)))
        return cls(keys, labels, problems)

    @classmethod
    def from_arrays(cls, gains: Any, keys: Mapping[str, Any], first: int = 0) -> "Batch":
        """Takes the keys of a `Problem`, of which per-user ones may be `[sample][user]`.

        So may a budget's coefficients, and then each sample's problem is made here.

        The samples are numbered from `first`. Their arrays are neither copied nor checked: see
        `faults`.
        """
        gains, shared = from_pandas(gains, keys)
        check_names(shared, shared.pop("format", FORMAT))
        states = "" if shared.get("state_probabilities") is None else "[state]"
        layout = f"[sample]{states}[receiver][transmitter]"
        gains = square_array(gains, (3 + bool(states),), layout)
        samples, shape, varying = len(gains), gains.shape[1:-1], {}
        shared = in_users_order(shared, shape)
        bandwidths = _rows(shared.get("bandwidth"), "bandwidth", samples, shape)
        shared = with_noise_power(shared, shape, bandwidths)
        for key in PER_USER:
            if (rows := _rows(shared.get(key), key, samples, shape)) is not None:
                varying[key] = rows if rows.ndim == 3 else rows[:, None]
                del shared[key]
        is_mixed = sample_budgets.has_sample_budgets(shared, samples, shape[-1])
        common = sample_budgets.with_coefficients(shared, lambda *_: 1) if is_mixed else shared
        own = parse_keys(common, shape, varying)
        for key in PER_USER.keys() - varying.keys():
            if own[key] is not None:
                own[key] = own[key].reshape(1, -1, shape[-1])
        own |= {"gains": gains if states else gains[:, None], "varying": tuple(varying)}
        batch = cls(own, Labels(own["name"], np.arange(first, first + samples)))
        if is_mixed:
            own["features"] |= {sample_budgets.FEATURE}
            attempts: list[Problem | InputError] = []
            for k in range(samples):
                keys = sample_budgets.of_samples(shared, k, shape[-1]) | {
                    "name": batch.labels.of(k)
                }
                keys |= {key: r[k, 0] if len(r[k]) == 1 else r[k] for key, r in varying.items()}
                try:
                    attempts.append(Problem(gains[k], **keys))
                except InputError as error:
                    attempts.append(error)
            return cls(own, batch.labels).with_faults(attempts)
        if not varying:
            check_conditions(batch)
        return batch

    def __len__(self) -> int:
        return len(self.gains)

    def __getitem__(self, chosen: Indices | slice) -> "Batch":
        """In double precision, and laid out as the core reads them."""
        own = {
            key: np.ascontiguousarray(rows[chosen], np.float64)
            for key in ("gains", *PER_USER)
            if (rows := self._keys[key]) is not None and len(rows) == len(self)
        }
        return Batch(_with(self._keys, own), self.labels.chosen(chosen), self._problems)

    def replace(self, **keys: Any) -> "Batch":
        """With other values, already parsed and in a batch's shape, for some keys."""
        features = self.features | {key for key in keys if TABLE[key].feature}
        if "cost" in keys:
            features = features - {self.cost.kind} | {keys["cost"].kind}
        return Batch(_with(self._keys, keys | {"features": features}), self.labels)

    @property
    def states(self) -> int:
        """The length of the axis of states."""
        return self.gains.shape[1]

    @cached_property
    def budget_rows(self) -> Array:
        """`[budget][user]`: each row times the powers is the fraction of a power budget used."""
        return budget_rows(self.power_budgets, self.users)

    def problem(self, sample: int) -> Problem:
        """One problem. Raises `InputError` if it is bad."""
        if self._problems is not None:
            known = self._problems[self.labels.numbers.item(sample)]
            if isinstance(known, InputError):
                raise InputError(str(known))
            return known
        keys: dict[str, Any] = {key: self._keys[key] for key in TABLE}
        keys["name"] = self.labels.of(sample)
        for key in PER_USER:
            if (rows := keys[key]) is not None:
                row = rows[sample if len(rows) > 1 else 0]
                keys[key] = row[0] if len(row) == 1 else row
        if self.cross_fading == self.fading:
            del keys["cross_fading"]
        return Problem(self.gains[sample].reshape(*self.shape, -1), **keys)

    def with_faults(self, attempts: Sequence[Problem | InputError]) -> "Batch":
        """Where each sample's problem, or what is wrong with it, is known already."""
        names = [self.labels.of(sample) for sample in range(len(self))]
        return Batch(self._keys, Labels(names, np.arange(len(self))), attempts)

    def faults(self) -> dict[int, str]:
        """What is wrong with each sample that is no valid problem."""
        if self._problems is not None:
            known = (self._problems[number] for number in self.labels.numbers.tolist())
            return {k: str(each) for k, each in enumerate(known) if isinstance(each, InputError)}
        found = {}
        for sample in np.flatnonzero(~np.broadcast_to(self._is_plain(), len(self))).tolist():
            try:
                self.problem(sample)
            except InputError as error:
                found[sample] = str(error)
        return found

    def _is_plain(self) -> Any:
        """For each sample, or for all: whether it is sure to be valid."""
        is_plain = has_plain_links(self) & (not isinstance(self.cost, CustomCost))
        is_plain = is_plain & meets_conditions(self)
        for key in self._keys.get("varying", ()):
            rows, parser = self._keys[key], PER_USER[key]
            if not all_of(holds := parser.allowed.holds(rows)):
                is_plain = is_plain & holds.all(axis=(1, 2))
            if parser.relative:
                is_plain = is_plain & MAGNITUDE.holds(rows.max(axis=(1, 2)))
        return is_plain


def form_of(problem: Problem) -> Hashable:
    """What the problems of a batch have in common."""
    chances = problem.state_probabilities
    return (
        problem.shape,
        problem.features,
        problem.self_interference.shape,
        None if chances is None else chances.tobytes(),
        problem.names,
        *map(problem.__dict__.get, _SHARED),
    )


def _with(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Without what was derived from the old values."""
    return {key: value for key, value in keys.items() if key not in DERIVED} | dict(changes)


def _rows(value: Any, key: str, samples: int, shape: Shape) -> Array | None:
    """A per-user key's values if they are for each sample, and else None."""
    if not is_list(value) or not len(value) or not is_list(next(iter(np.asarray(value[:1])))):
        return None
    rows = _numbers(value, key)
    by_state = PER_USER[key].by_state and len(shape) == 2
    if by_state and rows.shape == shape:
        if samples == shape[0] > 1:
            raise InputError(
                f"{key} could be [sample][user] or [state][user]; give it as [sample][state][user]"
            )
        return None
    own_shape = shape if by_state and rows.ndim == 3 else shape[-1:]
    if len(rows) == samples and rows.shape[1:] in (own_shape, (1,)):
        return np.broadcast_to(rows, (samples, *own_shape))
    if rows.size in (1, shape[-1]) and rows.size in rows.shape:
        return None
    raise InputError(
        f"{key} is {'×'.join(map(str, rows.shape))}; give one value, one for each of "
        f"{shape[-1]} users, or [sample][user] for {samples} samples"
    )


def _numbers(value: Any, key: str) -> Array:
    """A table as an array. Text with units, and None, are read a row at a time."""
    try:
        rows = np.asarray(value)
    except ValueError:
        raise InputError(f"the rows of {key} differ in length") from None
    if rows.dtype.kind in "fiu":
        return rows
    flat = np.array(value, dtype=object).reshape(-1, rows.shape[-1])
    read = [PER_USER[key](row.tolist(), entry(key, k), row.shape) for k, row in enumerate(flat)]
    return np.array(read).reshape(rows.shape)
