"""One backend's refereed result on one problem."""

import json
import math
from dataclasses import dataclass, fields
from typing import Any, Self, get_args

from ctmbench.referee.solution import Status

_TEXT_LIMIT = 1000


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    """A line of `results.jsonl` and of `compare --json`. An unknown or infinite value is None."""

    problem: str
    backend: str
    """The backend's name, with its options if it has any."""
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
    def key(self) -> tuple[str, str, str]:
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
        if self.status == "suboptimal" and self.cost_kind == "sum-rate":
            return False  # It is not convex, so a solver's "optimal" may well mean a local optimum.
        return self.claim is not None and self.status in ("suboptimal", "violated", "error")

    @property
    def approximate(self) -> bool:
        """Whether it is not optimal, but keeps the limits at a finite cost and claims no more."""
        return self.status == "suboptimal" and self.cost is not None and not self.false_claim

    @property
    def failed(self) -> bool:
        """Whether the backend took the problem, and neither solved it nor gave an approximation."""
        return not (self.solved or self.approximate or self.status == "unsupported")

    @property
    def feasible_cost(self) -> float:
        """Its cost if it keeps the limits, and else infinity."""
        is_kept = self.status in ("optimal", "suboptimal") and self.cost is not None
        return (self.cost or 0.0) if is_kept else math.inf

    @property
    def seconds(self) -> float | None:
        """Set-up and solve together."""
        if self.setup_seconds is None or self.solve_seconds is None:
            return None
        return self.setup_seconds + self.solve_seconds

    @property
    def charged_seconds(self) -> float:
        """The time that counts: a failure is charged the time limit."""
        return self.seconds if self.solved and self.seconds else self.time_limit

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
    return annotation | int if float in (annotation, *get_args(annotation)) else annotation


_KINDS = {field.name: _kind(field.type) for field in fields(Result)}
FIELDS = tuple(_KINDS)
