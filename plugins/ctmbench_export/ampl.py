"""AMPL's .nl file of the Pyomo model, and the .sol file with which a solver answers it."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from ctmbench_pyomo.model import build
from pyomo.repn.plugins.nl_writer import NLWriter

from ctmbench import InputError, Problem, ScaledProblem
from ctmbench_export.legend import legend


class NlModel:
    """The same problem always gives the same file, so an answer needs only the problem."""

    def __init__(self, problem: Problem) -> None:
        self._scaled = ScaledProblem.of(problem)
        model, self._read_powers = build(self._scaled, None, portable=True)
        self._block = list(
            (model.power if model.power.ctype.__name__ == "Var" else model.log_power).values()
        )
        self._text = io.StringIO()
        written = NLWriter().write(model, self._text, linear_presolve=False, scale_model=False)
        self._variables, self._constraints = written.variables, len(written.constraints)
        self._model = model  # Its variables refer to it only weakly.

    def write(self, path: Path) -> None:
        """The legend is the first line's comment, the one place where every reader allows it."""
        numbers = {id(variable): column for column, variable in enumerate(self._variables)}
        columns = [numbers.get(id(variable)) for variable in self._block]
        start = [variable.value for variable in self._block]
        lines = legend(
            self._scaled, lambda values: self._powers(self._block, values), columns, start
        )
        first, _, rest = self._text.getvalue().partition("\n")
        path.write_text(f"{first.partition('#')[0]}# {' '.join(lines)}\n{rest}", newline="")

    def read(self, path: Path) -> Any:
        """The powers in a solver's .sol file, in the problem's units and shape."""
        sizes, values = _solution(path)
        if sizes != (self._constraints, len(self._variables)):
            raise InputError(
                f"it answers a model of {sizes[1]} variables and {sizes[0]} constraints, but "
                f"this problem's has {len(self._variables)} and {self._constraints}; give the "
                "problem and the options that were exported"
            )
        if len(values) != len(self._variables):
            raise InputError("it holds no values; the solver found no point")
        return self._powers(self._variables, values)

    def _powers(self, variables: list[Any], values: Any) -> Any:
        for variable, value in zip(variables, values, strict=True):
            variable.set_value(float(value), skip_validation=True)
        with np.errstate(all="ignore"):
            return self._read_powers()


def _solution(path: Path) -> tuple[tuple[int, int], list[float]]:
    """The numbers of constraints and variables, and the variables' values."""
    lines = [line.strip() for line in path.read_text(errors="replace").splitlines()]
    try:
        words = " ".join(lines[lines.index("Options") + 1 :]).split()
        # A count above 4 stands for two options fewer, and a tolerance after the four sizes.
        has_tolerance = int(words[0]) > 4
        first = 1 + int(words[0]) - 2 * has_tolerance
        constraints, duals, variables, count = map(int, words[first : first + 4])
        first += 4 + has_tolerance + duals
        return (constraints, variables), [float(words[first + k]) for k in range(count)]
    except (ValueError, IndexError):
        raise InputError(
            "it is not a whole AMPL solution in text form; run the solver with -AMPL"
        ) from None
