"""One backend's refereed result on one problem."""

import json
import math
from dataclasses import dataclass, field, fields
from typing import Any, Self, get_args, get_origin

from ctmbench.referee.solution import WITHIN_LIMITS, Status

_TEXT_LIMIT = 1000

Key = tuple[str, str, str]


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    """A line of `results.jsonl` and of `compare --json`. An unknown or infinite value is None."""

    problem: str
    backend: str
    """Its label, or else its name with any options."""
    users: int
    status: Status
    solver_status: str | None = None
    cost: float | None = None
    gap: float | None = None
    violation: float | None = None
    setup_seconds: float | None = None
    solve_seconds: float | None = None
    message: str = ""
    lower_bound: float | None = None
    quadrature_error: float | None = None
    claim: str | None = None
    iterations: int | None = None
    repeats: int = 0
    """How often it was solved. The times are those of the median run."""
    exhausted: bool = False
    """Whether it ran out of time or memory."""
    altered_input: bool = False
    attempted: bool = True
    formulation: str
    position: int
    """The problem's number in the comparison, from 1."""
    host: str
    jobs: int
    """How many solves could run on that host at once."""
    time_limit: float
    digest: str
    """A hash of the problem's content."""
    identity: str
    """A hash of the backend's options, limits, versions and source."""
    utility: float | None = None
    upper_bound: float | None = None
    best_cost: float | None = None
    """The cost of the best powers that the referee knows."""
    solver_seconds: float | None = None
    """By the solver's own clock."""
    cpu_seconds: float | None = None
    waited_seconds: float | None = None
    """For a core. It is left out of `setup_seconds` and `solve_seconds`."""
    spread: float | None = None
    """The range of the repeats' times over their median."""
    sweep: dict[str, Any] | None = None
    trace: list[list[float | None]] | None = None
    """The seconds, cost and violation at each iterate of a further run."""
    powers: list[Any] | None = field(default=None, repr=False, metadata={"attached": True})
    """On its way to the run folder, which keeps it apart from the line."""
    log: dict[str, str] | None = field(default=None, repr=False, metadata={"attached": True})
    """Likewise: the backend's `traceback` and last `output`."""

    def __post_init__(self) -> None:
        for name, kind in _KINDS.items():
            value = getattr(self, name)
            if not isinstance(value, kind):
                raise TypeError(f"{name} is {value!r}")
            if isinstance(value, float) and not math.isfinite(value):
                object.__setattr__(self, name, None)
        for name in ("message", "solver_status"):
            if len(text := getattr(self, name) or "") > _TEXT_LIMIT:
                object.__setattr__(self, name, text[: _TEXT_LIMIT - 1] + "…")
        if self.status not in get_args(Status):
            raise TypeError(f"status is {self.status!r}")
        for seconds, *figures in self.trace or ():
            if len(figures) != 2 or not all(
                isinstance(value, int | float) for value in (seconds, *filter(None, figures))
            ):
                raise TypeError("a point of the trace is damaged")

    @classmethod
    def from_json(cls, line: bytes) -> Self:
        """Raises ValueError for a damaged line. Fields from later releases are passed over."""
        try:
            return cls(**{key: value for key, value in json.loads(line).items() if key in _KINDS})
        except (TypeError, AttributeError, RecursionError) as error:
            raise ValueError(error) from None

    def to_dict(self) -> dict[str, Any]:
        """Its fields by name."""
        return {name: getattr(self, name) for name in _KINDS}

    def to_json(self) -> str:
        """One line of strict JSON."""
        return json.dumps(self.to_dict(), allow_nan=False)

    @property
    def cost_kind(self) -> str:
        """Such as "sum" or "top", with which `formulation` begins."""
        return self.formulation.removeprefix("weighted ").partition(",")[0].partition(":")[0]

    @property
    def is_convex(self) -> bool:
        """Whether a local optimum of its problem is the optimum."""
        return self.cost_kind not in ("sum-rate", "energy-efficiency")

    @property
    def key(self) -> Key:
        """Results with one key answer one question."""
        return self.problem, self.digest, self.identity

    @property
    def final(self) -> bool:
        """Whether a resumed run keeps it. A crash may have been the machine's fault."""
        return self.attempted and self.status != "error"

    @property
    def solved(self) -> bool:
        """Whether the referee proved it optimal, or rightly called infeasible."""
        return self.status in ("optimal", "infeasible")

    @property
    def false_claim(self) -> bool:
        """Whether the backend claimed a success that the referee did not confirm."""
        if self.status == "suboptimal" and not self.is_convex:
            return False  # A solver's "optimal" may well mean a local optimum.
        return self.claim is not None and self.status in ("suboptimal", "violated", "error")

    @property
    def approximate(self) -> bool:
        """Whether it is not optimal, but keeps the limits at a finite cost and claims no more."""
        is_kept = self.status in ("suboptimal", "feasible") and self.cost is not None
        return is_kept and not self.false_claim

    @property
    def failed(self) -> bool:
        """Whether the backend took the problem, and neither solved it nor gave an approximation."""
        return not (self.solved or self.approximate or self.status == "unsupported")

    @property
    def feasible_cost(self) -> float:
        """Its cost if it keeps the limits, and else infinity."""
        is_kept = self.status in WITHIN_LIMITS and self.cost is not None
        return (self.cost or 0.0) if is_kept else math.inf

    @property
    def seconds(self) -> float | None:
        """Set-up and solve together."""
        if self.setup_seconds is None or self.solve_seconds is None:
            return None
        return self.setup_seconds + self.solve_seconds

    @property
    def solver_seconds_less_waiting(self) -> float | None:
        """A solver's clock runs on while it waits for a core, so it gets its share of the wait."""
        if not (self.solver_seconds and self.seconds and self.waited_seconds):
            return self.solver_seconds
        return self.solver_seconds * self.seconds / (self.seconds + self.waited_seconds)

    @property
    def error(self) -> float:
        """The smallest tolerance at which the referee would accept it."""
        if self.status == "infeasible":
            return 0.0
        if self.gap is None or self.violation is None:
            return math.inf
        return max(abs(self.gap), self.violation)


def _kind(annotation: Any) -> Any:
    if annotation is Status:
        return str
    if container := next(filter(None, map(get_origin, get_args(annotation))), None):
        return container | None
    return annotation | int if float in (annotation, *get_args(annotation)) else annotation


_KINDS = {each.name: _kind(each.type) for each in fields(Result) if not each.metadata}
FIELDS = tuple(_KINDS)
