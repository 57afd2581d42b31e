"""What a backend is, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from numpy.typing import ArrayLike

from ctmbench.model.display import brief_repr
from ctmbench.model.features import BASIC, unknown
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.hint import Hint
from ctmbench.referee.solution import DEFAULT_TOLERANCE


@dataclass(frozen=True, eq=False)
class Answer:
    """A backend's proposal. The referee believes none of it.

    Attributes
    ----------
    powers
        In the problem's units: `[user]`, or `[state][user]`. One row serves all states.
    status
        The solver's own words.
    claim
        What the solver believes that it has shown.
    iterations
        As the solver counts them.
    hint
        Multipliers from which the referee may prove a bound. Optional.
    solver_seconds
        The solver's own clock, without the modelling layer, files and process start.

    Examples
    --------
    >>> ctmbench.Answer([0.5, 1], status="converged", claim="optimal", iterations=7).claim
    'optimal'
    """

    powers: ArrayLike | None = None
    status: str = ""
    claim: Literal["optimal", "infeasible"] | None = None
    iterations: int | None = None
    hint: Hint | None = None
    solver_seconds: float | None = field(default=None, kw_only=True)

    __repr__ = brief_repr


class Backend(ABC):
    """A solver. Subclass it, write `solve`, and register it under "ctmbench.backends".

    A backend that runs out of time raises `OutOfTimeError`, or returns its best powers so far.

    Parameters
    ----------
    tolerance, time_limit, options
        They become the attributes of those names.

    Attributes
    ----------
    compared_by_default
        False keeps a very slow backend out of `compare` unless it is named.
    specialist
        True keeps it out of `compare` unless it is named, or accepts every problem.
    supports
        The further features that it knows, by the names of their keys and costs, such as
        "self_interference", "coefficients" and "max-min-sinr". It is handed no others.
    thread_safe
        True lets `solve_many` call one instance from several threads at once.
    tolerance
        The relative gap and violation that the referee will accept.
    time_limit
        Seconds for set-up and solve together.
    options
        The user's settings for this backend.
    start
        Earlier powers to start from, in the problem's units and shape. May be ignored.
    cancelled
        On a thread of `solve_many`: says whether the caller has given up, as after Ctrl-C.
    recording
        Whether `record` keeps what it is given, as in the extra run of `compare --trace`.

    Examples
    --------
    >>> class HalfPower(ctmbench.Backend):
    ...     def solve(self, problem):
    ...         return ctmbench.Answer(problem.max_power / 2)
    >>> ctmbench.solve(ctmbench.Problem([[4, 1], [2, 5]]), HalfPower).status
    'suboptimal'
    """

    compared_by_default: ClassVar[bool] = True
    specialist: ClassVar[bool] = False
    supports: ClassVar[Set[str]] = frozenset()
    thread_safe: ClassVar[bool] = False

    tolerance: float = DEFAULT_TOLERANCE
    time_limit: float | None = None
    options: Mapping[str, Any] = {}
    start: Array | None = None
    cancelled: Callable[[], bool] | None = None
    recording: bool = False
    _ctmbench_recorder: Callable[[ArrayLike], None] | None = None

    def __init__(
        self,
        *,
        tolerance: float = DEFAULT_TOLERANCE,
        time_limit: float | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.tolerance = tolerance
        self.time_limit = time_limit
        self.options = dict(options or {})

    def __repr__(self) -> str:
        return (
            f"<Backend {type(self).__name__}: tolerance {self.tolerance}, options {self.options}>"
        )

    @abstractmethod
    def solve(self, problem: Any) -> Answer:
        """Proposes powers. Receives the problem, or the model that `prepare` made of it."""

    def prepare(self, problem: Problem) -> Any:
        """Builds the solver's model. Timed as set-up."""
        return problem

    def record(self, powers: ArrayLike) -> None:
        """Hands over an iterate, off the clock, in the units and shape of `Answer.powers`.

        It does nothing unless `recording` is true. The powers are copied.
        """
        if self._ctmbench_recorder is not None:
            self._ctmbench_recorder(powers)

    def declines(self, problem: Problem) -> str | None:
        """Why this backend cannot express the problem, or None if it can."""
        return None

    def unavailable(self) -> str | None:
        """What is missing and how to get it, or None if the backend can run."""
        return None

    def versions(self) -> dict[str, str]:
        """The versions of the packages that it runs on, by name."""
        return {}


def start_recording(backend: Backend, recorder: Callable[[ArrayLike], None]) -> None:
    """Sends the backend's iterates to `recorder`, unless it has its own use for either name."""
    owners = [vars(backend), *(vars(kind) for kind in type(backend).__mro__ if kind is not Backend)]
    if not any("record" in names or "recording" in names for names in owners):
        backend.recording, backend._ctmbench_recorder = True, recorder


def refusal(backend: Backend, problem: Problem) -> str | None:
    """Why the backend is not handed this problem, or None if it is."""
    # A plugin may use the name `supports` for something of its own.
    known = backend.supports if isinstance(backend.supports, Set) else frozenset()
    if missing := unknown(problem.features - BASIC, known):
        return f"the backend does not support {missing}"
    reason = backend.declines(problem)
    return str(reason) if reason else None
