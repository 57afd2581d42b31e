"""The referee's verdict on an answer."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ctmbench.model.display import brief_array, html_table, with_unit
from ctmbench.model.values import Array

DEFAULT_TOLERANCE = 1e-6

Status = Literal[
    "optimal", "suboptimal", "violated", "infeasible", "timeout", "error", "unsupported"
]

_FIGURES = (
    "cost", "lower_bound", "gap", "violation", "quadrature_error", "relaxation", "utility",
    "upper_bound", "powers", "sinr", "times", "rates",
)  # fmt: skip
_SHOWN_ROWS = 64


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """A refereed answer. Arrays are `[user]`, or `[state][user]` with fading states.

    Whatever is not known, such as the cost of an answer without powers, is None.
    """

    problem: str
    """The problem's name."""
    status: Status
    message: str = ""
    """Why the status is not "optimal"."""
    cost: float | None = None
    """In seconds, in the unit of power, or 1 / `utility`. Infinite if a link that counts is off."""
    lower_bound: float | None = None
    """Proven: no powers within the limits cost less."""
    gap: float | None = None
    """(cost − lower_bound) / cost."""
    violation: float | None = None
    """The largest excess over a limit, or shortfall below one, as a fraction of that limit."""
    utility: float | None = None
    """For a cost that maximises an SINR (linear) or a rate (bit/s): that, which is 1 / cost."""
    upper_bound: float | None = None
    """Proven: no powers within the limits have a greater utility."""
    powers: Array | None = None
    sinr: Array | None = None
    """Linear. Under outage limits, the target that the outage limit allows."""
    times: Array | None = None
    """Seconds. Infinite for a user who is switched off."""
    rates: Array | None = None
    """Bits per second."""
    quadrature_error: float | None = None
    """Under Nakagami and log-normal fading, the estimated relative error of the cost and of the
    limited times. The bound holds up to this error."""
    relaxation: float | None = None
    """If infeasible: time limits must grow and SINR targets shrink, together, by at least this
    factor. None where no factor helps."""
    warnings: tuple[str, ...] = ()
    backend: str | None = None
    solver_status: str | None = None
    claim: str | None = None
    iterations: int | None = None
    names: tuple[str, ...] = ()
    """The users' labels."""

    def to_dict(self) -> dict[str, Any]:
        """The line that `solve --json` prints, with None for what is unknown or infinite."""
        return {
            "problem": self.problem,
            "status": self.status,
            **{key: _finite(getattr(self, key)) for key in _FIGURES},
            "names": list(self.names),
            "message": self.message,
            "warnings": list(self.warnings),
            **{key: getattr(self, key) for key in ("backend", "solver_status", "iterations")},
        }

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


def _finite(value: Any) -> Any:
    if value is None or isinstance(value, float):
        return float(value) if value is not None and math.isfinite(value) else None
    values = np.asarray(value)
    finite = np.isfinite(values)
    return (values if finite.all() else np.where(finite, values, np.array(None))).tolist()
