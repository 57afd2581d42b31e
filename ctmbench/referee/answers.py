"""What the referee is handed: a backend's answers to a batch, or anyone's powers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ctmbench.errors import InputError
from ctmbench.model.batch import Batch
from ctmbench.model.columns import Columns, greatest_of, least_of
from ctmbench.model.keys import Keys
from ctmbench.model.notation import entry
from ctmbench.model.values import Array, Indices, Mask
from ctmbench.referee.hint import Hints
from ctmbench.referee.rounding import GREATEST_POWER

NO_CLAIM, OPTIMAL, INFEASIBLE = range(3)
CLAIMS = np.array([None, "optimal", "infeasible"])


@dataclass(eq=False)
class Answers(Columns):
    """None of it is believed."""

    powers: Array
    """`[sample][state][user]`. They do not count under a failure or a claim of infeasibility."""
    claims: Indices | None = None
    """Places in `CLAIMS`."""
    status: np.ndarray | None = None
    """The solver's own words."""
    hints: Hints | None = None
    iterations: np.ndarray | None = None
    late: Mask | None = None
    """Where the time limit stopped the backend, and these are its best powers so far."""
    failure: np.ndarray | None = None
    """Where there is no answer, the solution's status, for which `fault` is the message."""
    fault: np.ndarray | None = None

    @classmethod
    def failed(cls, batch: Batch, status: str, message: str) -> "Answers":
        """The same failure for every sample."""
        failure, fault = (np.full(len(batch), text, object) for text in (status, message))
        powers, nothing = np.zeros(batch.gains.shape[:3]), np.full(len(batch), None)
        unknown = np.full(len(batch), np.nan)
        return cls(powers, None, nothing, None, unknown, failure=failure, fault=fault)


def real_numbers(powers: Any) -> Array:
    """Anyone's powers as an array, or an `InputError`."""
    try:
        array = np.asarray(powers)
    except (TypeError, ValueError, RuntimeError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiub":
        raise InputError("the powers are not an array of real numbers")
    return array


def shaped_powers(problem: Keys, powers: Any) -> Array:
    """A copy, as for a batch of one. Raises `InputError` if the type or the shape is wrong."""
    array = real_numbers(powers)
    one_row = array.shape in ((problem.users,), (1, problem.users)) and len(problem.shape) == 2
    if array.shape != problem.shape and not one_row:
        raise InputError(f"the powers have the shape {array.shape}, not {problem.shape}")
    own = np.empty(problem.shape)
    own[:] = array
    return own.reshape(1, -1, problem.users)


def out_of_range(batch: Batch, powers: Array) -> Mask | None:
    """The entries that cannot be powers, or None if all can."""
    if least_of(powers) >= 0 and greatest_of(powers) < GREATEST_POWER * least_of(batch.max_power):
        return None
    with np.errstate(all="ignore"):
        wrong = ~((powers >= 0) & (powers / batch.max_power < GREATEST_POWER))
    return wrong if wrong.any() else None


def range_in_words(batch: Batch, powers: Array, wrong: Mask) -> str:
    """For one sample's powers, and which of them are out of range."""
    index = np.argwhere(wrong.reshape(batch.shape))[0]
    value = powers.reshape(batch.shape)[tuple(index)]
    return f"{entry('powers', *index)} is {value:g}; a power lies between 0 and max_power"


def checked_powers(batch: Batch, powers: Any) -> Array:
    """`shaped_powers` for a batch of one, which also raises for a power out of range."""
    own = shaped_powers(batch, powers)
    if (wrong := out_of_range(batch, own)) is not None:
        raise InputError(range_in_words(batch, own[0], wrong[0]))
    return own
