"""The referee's verdict on an answer."""

from dataclasses import dataclass, field
from typing import Literal

from ctmbench.model.values import Array

DEFAULT_TOLERANCE = 1e-6

Status = Literal[
    "optimal", "suboptimal", "violated", "infeasible", "timeout", "error", "unsupported"
]


@dataclass(frozen=True, eq=False, kw_only=True)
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
    powers: Array | None = field(default=None, repr=False)
    sinr: Array | None = field(default=None, repr=False)
    """Linear. Under outage limits, the target that the outage limit allows."""
    times: Array | None = field(default=None, repr=False)
    """Seconds. Infinite for a user who is switched off."""
    rates: Array | None = field(default=None, repr=False)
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
