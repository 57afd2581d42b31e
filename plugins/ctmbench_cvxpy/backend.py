"""What the backends on the conic model share."""

import math
import time
import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any, ClassVar, Literal

import numpy as np

from ctmbench import Answer, Backend, Problem, ScaledProblem
from ctmbench_cvxpy.features import SUPPORTS


@dataclass(frozen=True)
class Attempt:
    """One way to run a solver: a scaling of the model, and changes to its usual settings."""

    balance: float = 0.0
    settings: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    """How one run of a solver ended, read from the solver's own result."""

    status: str
    variables: Any
    """The last point, in CVXPY's order."""
    iterations: int
    claim: Literal["optimal", "infeasible"] | None
    error: float = math.inf
    """Without a claim: how far the solver thinks that its point is from optimal."""
    timed_out: bool = False
    seconds: float = 0.0
    """By the solver's own clock."""


@dataclass(frozen=True)
class Compiled:
    """The model as matrices for one solver."""

    scaled: ScaledProblem
    problem: Any
    data: dict[str, Any]
    chain: Any
    powers: Callable[[Any], Any]
    """From the solver's variables."""
    began: float


def lacks_conic_form(problem: Problem) -> str | None:
    """Why the model cannot state it, if it cannot."""
    if not problem.needed.any():
        return "every user is switched off"
    if problem.cost.kind == "custom":
        return "a cost written in Python has no conic form"
    if problem.fading is not None and not problem.fading.is_rayleigh:
        return f"the outage under '{problem.fading}' fading has no conic form"
    return None


class ConicBackend(Backend):
    """A solver under CVXPY. Set-up builds and compiles the model; `options` go to the solver."""

    solver: ClassVar[str]
    """CVXPY's name for it."""
    package: ClassVar[str]
    remedy: ClassVar[str]
    supports = SUPPORTS

    def attempts(self, scaled: ScaledProblem) -> list[Attempt]:
        """What to try in turn while the solver stalls short of the tolerance."""
        return [Attempt()]

    @abstractmethod
    def settings(self, seconds: float | None) -> dict[str, Any]:
        """The solver's usual settings, given the time that is left."""

    def arguments(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The settings as CVXPY wants them for this solver."""
        return settings

    @abstractmethod
    def read(self, result: Any) -> Outcome:
        """Interprets what CVXPY's `solve_via_data` returns."""

    def unavailable(self) -> str | None:
        if find_spec("cvxpy") is None:
            return "CVXPY is not installed; run: pip install cvxpy"
        if find_spec(self.package) is None:
            return f"{self.package} is not installed; run: {self.remedy}"
        return None

    def versions(self) -> dict[str, str]:
        return {name: version(name) for name in ("cvxpy", self.package)}

    def declines(self, problem: Problem) -> str | None:
        return lacks_conic_form(problem)

    def prepare(self, problem: Problem) -> Compiled:
        began = time.perf_counter()
        return self._compile(ScaledProblem.of(problem), 0.0, began)

    def solve(self, problem: Compiled) -> Answer:
        runs: list[tuple[Outcome, Compiled]] = []
        for attempt in self.attempts(problem.scaled):
            model = problem
            if attempt.balance:
                model = self._compile(problem.scaled, attempt.balance, problem.began)
            try:
                outcome = self._run(model, attempt)
            except TimeoutError as error:
                earlier = "".join(f"{run.status}, then " for run, _ in runs)
                raise TimeoutError(f"{earlier}{error}") from None
            runs.append((outcome, model))
            if outcome.claim or outcome.error <= self.tolerance / 2:
                break
        else:
            outcome, model = min(runs, key=lambda run: np.nan_to_num(run[0].error, nan=math.inf))
        powers = None
        if outcome.claim != "infeasible" and outcome.variables is not None:
            with np.errstate(over="ignore"):
                powers = model.powers(np.asarray(outcome.variables))
        status = ", then ".join(run.status for run, _ in runs)
        iterations = sum(run.iterations for run, _ in runs)
        seconds = sum(run.seconds for run, _ in runs) or None
        return Answer(powers, status, outcome.claim, iterations, solver_seconds=seconds)

    def _compile(self, scaled: ScaledProblem, balance: float, began: float) -> Compiled:
        from ctmbench_cvxpy.model import build

        model = build(scaled, max(self.tolerance / 100, 1e-13), balance)
        data, chain, _ = model.problem.get_problem_data(self.solver, solver_opts={})
        # CVXPY's own way back drops the point of a solver that stalls, however good it is.
        first = data["param_prob"].var_id_to_col[model.variable.id]
        span = slice(first, first + model.variable.size)
        return Compiled(scaled, model.problem, data, chain, lambda x: model.powers(x[span]), began)

    def _run(self, model: Compiled, attempt: Attempt) -> Outcome:
        seconds = None
        if self.time_limit is not None:
            seconds = self.time_limit - (time.perf_counter() - model.began)
            if seconds <= 0:
                raise TimeoutError(f"the time limit passed before {self.solver} could start")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                settings = self.settings(seconds) | attempt.settings | dict(self.options)
                verbose = bool(settings.pop("verbose", False))
                result = model.chain.solve_via_data(
                    model.problem, model.data, False, verbose, self.arguments(settings)
                )
        except BaseException as error:
            # A Rust panic is not an Exception, and its class cannot be imported.
            if type(error).__name__ != "PanicException":
                raise
            return Outcome(f"panic: {error}", None, 0, None)
        outcome = self.read(result)
        if outcome.timed_out:
            raise TimeoutError(f"{self.solver} reached the time limit: {outcome.status}")
        return outcome
