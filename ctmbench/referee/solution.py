"""The referee's verdict on an answer."""

import math
from collections.abc import Iterator
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, Literal, NamedTuple

import numpy as np

from ctmbench.model.display import brief_array, html_table, with_entries, with_unit
from ctmbench.model.values import Array

DEFAULT_TOLERANCE = 1e-6

Status = Literal[
    "optimal", "suboptimal", "violated", "infeasible", "timeout", "error", "unsupported", "feasible"
]

WITHIN_LIMITS = ("optimal", "suboptimal", "feasible")
"""The statuses of powers that keep the limits."""
Kind = Literal["status", "number", "count", "per user", "by limit", "other"]
_SHOWN_ROWS = 64


class Field(NamedTuple):
    """A row of the table of a solution's fields."""

    kind: Kind
    help: str
    column: int | None
    """Its place among the columns of a CSV file, if it has one. Arrays have the same fields."""
    heading: str
    """Of that column, if it is not the field's name."""
    in_json: bool
    dtype: np.dtype
    """Of its array in a stack."""
    default: Any


def _field(
    kind: Kind,
    help: str,
    column: int | None = None,
    heading: str = "",
    in_json: bool = True,
    default: Any = None,
) -> Any:
    dtype = np.dtype({"status": f"U{len('unsupported')}", "other": "O"}.get(kind, "f8"))
    row = Field(kind, help, column, heading, in_json, dtype, default)
    return field(default=default, metadata={"row": row})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """A refereed answer. Arrays are `[user]`, or `[state][user]` with fading states.

    Whatever is not known, such as the cost of an answer without powers, is None.

    Attributes
    ----------
    {fields}

    Examples
    --------
    >>> solution = ctmbench.solve(ctmbench.Problem([[4, 1], [2, 5]], cost="max-min-sinr"))
    >>> solution.status, solution.sinr.round(3)
    ('optimal', array([1.791, 1.791]))
    """

    # The one table of fields, in the order of JSON. Stacks, files and the help all follow it.
    # fmt: off
    problem: str = _field("other", "The problem's name.", default=MISSING)
    status: Status = _field(
        "status", "The verdict: optimal, feasible, suboptimal, violated, infeasible, timeout, "
        "error or unsupported.", 5, default=MISSING)
    cost: float | None = _field(
        "number", "In seconds, joules or the unit of power, or else 1 / utility. "
        "It is infinite if a link that counts is off.", 6)
    lower_bound: float | None = _field(
        "number", "Proven: no powers within the limits cost less.", 7)
    gap: float | None = _field("number", "(cost − lower_bound) / cost.", 8)
    violation: float | None = _field(
        "number", "The largest excess over a limit, or shortfall below one, as a share of it.", 9)
    quadrature_error: float | None = _field(
        "number", "Under Nakagami and log-normal fading, the estimated relative error of the cost "
        "and of the limited times and SINRs. The proof holds up to this error.", 10)
    relaxation: float | None = _field(
        "number", "If infeasible: time limits must grow, and SINR targets and rate floors shrink, "
        "together, by at least this factor. It is None where no factor helps.", 11)
    utility: float | None = _field(
        "number", "What is maximised, where the cost is its inverse: an SINR (linear), a rate "
        "(bit/s) or an energy efficiency (bit/J).", 13)
    upper_bound: float | None = _field(
        "number", "Proven: no powers within the limits have a greater utility.", 14)
    powers: Array | None = _field("per user", "In the unit of max_power.", 1, "power")
    sinr: Array | None = _field(
        "per user", "Linear. Under outage limits, the target that the limit allows.", 2)
    times: Array | None = _field(
        "per user", "In seconds. Infinite for a user who is switched off.", 3, "time")
    rates: Array | None = _field("per user", "In bit/s.", 4, "rate")
    names: tuple[str, ...] = _field("other", "The users' labels.", default=())
    message: str = _field(
        "other", "Why the status is not optimal or, if it is, any proviso of the proof.",
        12, default="")
    warnings: tuple[str, ...] = _field("other", "Doubts about the quadrature.", default=())
    backend: str | None = _field("other", "The solver's name.")
    solver_status: str | None = _field("other", "The solver's own words.")
    claim: str | None = _field(
        "other", "What the solver claimed: optimal, infeasible or None.", in_json=False)
    iterations: int | None = _field("count", "As the solver counts them.")
    sensitivities: dict[str, Array] | None = _field(
        "by limit", "If asked for, and optimal: for each key that is a limit, "
        "d ln(best cost) / d ln(limit) for each user or budget.")
    # fmt: on

    def to_dict(self) -> dict[str, Any]:
        """The line that `solve --json` prints, with None for what is unknown or infinite."""
        return {name: _plain(getattr(self, name)) for name, row in TABLE.items() if row.in_json}

    def __repr__(self) -> str:
        powers = "" if self.powers is None else f", powers {brief_array(self.powers)}"
        why = f": {self.message}" if self.powers is None and self.message else ""
        return f"<Solution {self.problem!r}: {self._headline()}{powers}{why}>"

    def _repr_html_(self) -> str:
        caption = f"{self.problem}: {self._headline()}" + f"; {self.message}" * bool(self.message)
        shape = (0,) if self.powers is None else self.powers.shape
        arrays = ((self.powers, "power"), (self.sinr, "SINR"), (self.rates, "bit/s"))
        rows = [
            [
                *index[:-1],
                self.names[index[-1]] if self.names else index[-1],
                *(
                    "" if values is None else with_unit(values.item(index), unit)
                    for values, unit in (*arrays, (self.times, "s"))
                ),
            ]
            for index, _ in zip(np.ndindex(shape), range(_SHOWN_ROWS), strict=False)
        ]
        if math.prod(shape) > len(rows):
            caption += f". The first {len(rows)} of {math.prod(shape):,} rows:"
        columns = [*["state", "user"][-len(shape) :], "power", "SINR", "rate", "time"]
        return html_table(caption, columns if rows else [], rows)

    def _headline(self) -> str:
        words: list[str] = [self.status]
        if self.utility is not None:
            words.append(f"utility {self.utility:.6g}")
        elif self.cost is not None:
            words.append(f"cost {self.cost:.6g}")
        if self.gap is not None:
            words.append(f"gap {self.gap:.2g}")
        return ", ".join(words)


TABLE: dict[str, Field] = {each.name: each.metadata["row"] for each in fields(Solution)}
FIELDS = {name: row for name, row in TABLE.items() if row.kind != "by limit"}
"""Those that are one array in a stack."""


def described_fields() -> Iterator[tuple[str, str, str]]:
    """Each field's name, its shape if it is an array, and its meaning."""
    return ((name, "[user]" * (row.kind == "per user"), row.help) for name, row in TABLE.items())


Solution.__doc__ = with_entries(Solution.__doc__, "{fields}", described_fields())


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return list(value)
    values = np.asarray(value)
    finite = np.isfinite(values)
    return (values if finite.all() else np.where(finite, values, np.array(None))).tolist()
