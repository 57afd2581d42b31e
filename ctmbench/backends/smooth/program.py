"""Any problem as a smooth nonlinear program, for solvers that work on callbacks."""

import time
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ctmbench.backends.smooth.form import Form
from ctmbench.backends.smooth.functions import Mask
from ctmbench.backends.smooth.linear import LinearForm, has_linear_limits
from ctmbench.backends.smooth.logarithmic import LogarithmicForm
from ctmbench.backends.smooth.quantities import Curvature
from ctmbench.errors import InputError
from ctmbench.model.features import unknown
from ctmbench.model.problem import Problem
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array

_SHARED = frozenset(
    {"self_interference", "sinr_gap", "dispersion", "circuit_power", "amplifier_efficiency"}
    | {"max_time", "min_sinr", "min_rate", "min_power", "power_budgets", "coefficients"}
)
_CONVEX = _SHARED | frozenset(
    {"sum", "max", "top", "norm", "custom", "power", "energy", "max-min-sinr", "product-sinr"}
    | {"proportional-fair", "error_probability", "time_budgets", "fading", "state_probabilities"}
)
_NOT_CONVEX = _SHARED | {"sum-rate", "energy-efficiency"}


class SmoothProgram:
    """Minimise `objective(z)` subject to `constraints(z) <= 0` and `lower <= z <= upper`.

    z starts with ln(power / max_power), flat over the states and users of `scaled`. For a maximum
    or "top:r" it goes on with epigraph variables. `powers(z)` gives what an `Answer` needs.

    The objective is ln(cost), and each limit is in relative terms, so an absolute error of ε in
    either is a relative error of ε to the referee. All the functions are convex, except that a
    `CustomCost` becomes a rising function of a convex one. Derivatives are exact and dense, and
    calls at one point share their work. Give each thread its own program.

    The sum rate and the energy efficiency are not convex, and may switch users off. For them, z is
    power / max_power.

    Parameters
    ----------
    problem : Problem
    start : [user] or [state][user], in the unit of max_power
        Earlier powers to start from.
    exact_hessian : bool
        As for `Channel`.
    allow_linear : bool
        If true, the cost "power" becomes a linear program where its limits allow. z then holds
        multiples of the powers, and the objective is a multiple of the cost.

    Attributes
    ----------
    scaled
        The problem, in the units of z.
    start
        A point within the bounds. It may break the constraints.
    lower, upper
        The bounds on z, which are infinite where there is none.
    constraint_count
        The length of `constraints(z)`.
    is_linear
        Whether it is a linear program.

    Examples
    --------
    >>> program = ctmbench.SmoothProgram(ctmbench.Problem([[4, 1], [2, 5]], min_sinr=1))
    >>> program.constraint_count, program.gradient(program.start).shape
    (2, (2,))
    """

    scaled: ScaledProblem
    start: Array
    lower: Array
    upper: Array
    constraint_count: int
    is_linear: bool

    def __init__(
        self,
        problem: Problem,
        start: Array | None = None,
        *,
        exact_hessian: bool = True,
        allow_linear: bool = False,
    ) -> None:
        self._created = time.perf_counter()
        if reason := self.declines(problem):
            raise InputError(reason)
        self.scaled = scaled = ScaledProblem.of(problem)
        self.is_linear = allow_linear and scaled.cost == "power" and has_linear_limits(scaled)
        form: Form
        if self.is_linear or not scaled.cost.is_convex:
            form = LinearForm(scaled, start)
        else:
            form = LogarithmicForm(scaled, start, exact_hessian)
        self._form, self._objective, self._terms = form, form.objective, form.constraints
        self.start, self.lower, self.upper = form.start, form.lower, form.upper
        ends = np.cumsum([0, *(term.count for term in self._terms)]).tolist()
        self._spans = [slice(*pair) for pair in pairwise(ends)]
        self.constraint_count = ends[-1]
        self._point = b""

    def __repr__(self) -> str:
        sizes = f"{len(self.start)} variables, {self.constraint_count} constraints"
        return f"<SmoothProgram of {self.scaled.problem!r}: {sizes}>"

    @staticmethod
    def declines(problem: Problem) -> str | None:
        """Why the problem makes no program, or None if it does."""
        if others := unknown(problem.features, _CONVEX if problem.cost.is_convex else _NOT_CONVEX):
            return f"the cost {problem.cost} is not supported with {others}"
        return None if problem.needed.any() else "every user is switched off"

    @property
    def elapsed(self) -> float:
        """Seconds since set-up began, to hold against a time limit."""
        return time.perf_counter() - self._created

    def powers(self, variables: ArrayLike) -> Array:
        """The powers at z, in the problem's own units and shape."""
        return self.scaled.powers(self._form.log_powers(np.asarray(variables, dtype=float)))

    def objective(self, variables: ArrayLike) -> float:
        """ln of the cost, once the epigraph variables are tight."""
        self._evaluate(variables)
        return self._value

    def gradient(self, variables: ArrayLike) -> Array:
        """Of the objective, `[variable]`."""
        self._evaluate(variables)
        row = np.zeros((1, len(self.start)))
        self._objective.fill_jacobian(row)
        return row[0]

    def constraints(self, variables: ArrayLike) -> Array:
        """`[constraint]`. The limits hold where none is positive."""
        self._evaluate(variables)
        return self._constraints.copy()

    def jacobian(self, variables: ArrayLike) -> Array:
        """Of the constraints, `[constraint][variable]`."""
        self._evaluate(variables)
        rows = np.zeros((self.constraint_count, len(self.start)))
        for term, span in zip(self._terms, self._spans, strict=True):
            term.fill_jacobian(rows[span])
        return rows

    def hessian(
        self,
        variables: ArrayLike,
        multipliers: ArrayLike | None = None,
        objective_factor: float = 1.0,
    ) -> Array:
        """Of objective_factor × objective + multipliers · constraints, `[variable][variable]`."""
        self._evaluate(variables)
        curvature = Curvature(len(self.start))
        if objective_factor:
            self._objective.add_curvature(curvature, np.array([objective_factor]))
        if multipliers is not None:
            for term, span in zip(self._terms, self._spans, strict=True):
                term.add_curvature(curvature, np.asarray(multipliers)[span])
        return curvature.total()

    @cached_property
    def jacobian_pattern(self) -> Mask:
        """False where `jacobian` is always zero, for sparse solvers."""
        rows = np.zeros((self.constraint_count, len(self.start)), dtype=bool)
        for term, span in zip(self._terms, self._spans, strict=True):
            term.fill_pattern(rows[span])
        return rows

    @cached_property
    def hessian_pattern(self) -> Mask:
        """False where `hessian` is always zero."""
        return np.outer(self._form.curved, self._form.curved)

    def _evaluate(self, variables: ArrayLike) -> None:
        variables = np.asarray(variables, dtype=float)
        if (point := variables.tobytes()) == self._point:
            return
        if variables.shape != self.start.shape:
            raise ValueError(f"z has the shape {variables.shape}, not {self.start.shape}")
        self._point = b""  # A CustomCost may raise, and leave the terms between two points.
        self._form.move_to(variables)
        self._value = float(self._objective.evaluate(variables)[0])
        self._constraints = np.empty(self.constraint_count)
        for term, span in zip(self._terms, self._spans, strict=True):
            self._constraints[span] = term.evaluate(variables)
        self._point = point
