"""Problems of one form side by side, so that solver and referee can each take many in one call."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ctmbench.errors import InputError
from ctmbench.model.gains import has_plain_links, square_array
from ctmbench.model.keys import DERIVED, PER_USER, TABLE, Keys
from ctmbench.model.labels import from_pandas, in_users_order
from ctmbench.model.parsers import Shape, with_noise_power
from ctmbench.model.problem import FORMAT, Problem, check_names, parse_keys
from ctmbench.model.values import MAGNITUDE, Array, is_list

_SHARED = [key for key in TABLE if key not in (*PER_USER, "name", "names", "state_probabilities")]
# Every per-user key accepts this, and no feature has it as its default.
_STAND_IN = 0.5


class Batch(Keys):
    """One form of problem on each of `gains`, `[sample]...`, with some per-user keys `varying`.

    Those are `[sample][user]`, so without states the referee's formulas serve a `Problem` and a
    `Batch` alike. Gains that come as an array are not copied, and are checked a part at a time.
    """

    def __init__(
        self,
        form: Mapping[str, Any],
        gains: Array,
        varying: Mapping[str, Array],
        source: Sequence[Problem] | Mapping[str, Any],
        numbers: range,
    ) -> None:
        """`source` is the problems themselves, or the keys that they share as the user gave them.

        `numbers` are these samples' places in it.
        """
        self.__dict__.update(form, **varying)
        self.form, self.gains, self.varying = form, gains, varying
        self.source, self.numbers = source, numbers
        for name in DERIVED if varying else ():
            self.__dict__.pop(name, None)

    @classmethod
    def of(cls, problems: Sequence[Problem]) -> "Batch":
        """Stacks problems that have the same `form_of`."""
        varying = {}
        for key in PER_USER:
            values = [each.__dict__[key] for each in problems]
            if len(set(map(id, values))) > 1:
                varying[key] = np.array(values)
        first = problems[0]
        gains = np.array([p.gains for p in problems]) if len(problems) > 1 else first.gains[None]
        return cls(vars(first), gains, varying, problems, range(len(problems)))

    @classmethod
    def from_arrays(cls, gains: Any, keys: Mapping[str, Any]) -> "Batch":
        """Takes the keys of a `Problem`, of which per-user ones may be `[sample][user]`."""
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
                varying[key] = rows
                del shared[key]
        form = parse_keys(shared | dict.fromkeys(varying, _STAND_IN), shape)
        return cls(form, gains, varying, shared, range(samples))

    def __len__(self) -> int:
        return len(self.gains)

    def part(self, chosen: slice) -> "Batch":
        """Some of its samples, in arrays that the core can read."""
        varying = {key: _doubles(rows[chosen]) for key, rows in self.varying.items()}
        gains = _doubles(self.gains[chosen])
        return Batch(self.form, gains, varying, self.source, self.numbers[chosen])

    def name_of(self, sample: int) -> str:
        """The name of one problem."""
        return sample_name(self.labels, self.numbers[sample])

    @property
    def labels(self) -> str | list[str]:
        """The problems' names, or the one name that is numbered for each."""
        return self.name if isinstance(self.source, Mapping) else [p.name for p in self.source]

    def problem(self, sample: int) -> Problem:
        """One problem. Raises `InputError` if it is bad."""
        if not isinstance(self.source, Mapping):
            return self.source[self.numbers[sample]]
        own = {key: rows[sample] for key, rows in self.varying.items()}
        return Problem(self.gains[sample], **{**self.source, **own, "name": self.name_of(sample)})

    def is_sound(self) -> Any:
        """Without states: for each sample, or for all, whether it is surely a valid problem."""
        if not isinstance(self.source, Mapping):
            return np.True_
        sound = has_plain_links(self)
        for key, rows in self.varying.items():
            if not (holds := PER_USER[key].allowed.holds(rows)).all():
                sound = sound & holds.all(axis=-1)
            if PER_USER[key].relative:
                sound = sound & MAGNITUDE.holds(rows.max(axis=-1))
        return sound


def sample_name(labels: str | Sequence[str], number: int) -> str:
    """From a batch's `labels`."""
    return f"{labels}[{number}]" if isinstance(labels, str) else labels[number]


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
    read = [PER_USER[key](row.tolist(), f"{key}[{k}]", row.shape) for k, row in enumerate(flat)]
    return np.array(read).reshape(rows.shape)


def _doubles(values: Array) -> Array:
    return np.ascontiguousarray(values, dtype=np.float64)
