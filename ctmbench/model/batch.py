"""Problems of one form side by side, so that solver and referee can each take many in one call."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ctmbench.model.keys import DERIVED, PER_USER, TABLE, Keys
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array

_SHARED = [key for key in TABLE if key not in (*PER_USER, "name", "names", "state_probabilities")]


class Batch(Keys):
    """The problem `form` on each of `gains`, `[sample]...`, with some per-user keys `varying`.

    Those come as `[sample][user]` or `[sample][state][user]`, and every array here broadcasts
    against the batch's powers. So the referee's formulas serve a `Problem` and a `Batch` alike.
    """

    def __init__(self, form: Problem, gains: Array, varying: Mapping[str, Array]) -> None:
        self.__dict__.update(form.__dict__)
        self.form, self.gains, self.varying = form, gains, varying
        for key, values in varying.items():
            setattr(self, key, values if values.ndim > len(form.shape) else values[:, None])
        for name in DERIVED if varying else ():
            self.__dict__.pop(name, None)

    @classmethod
    def of(cls, problems: Sequence[Problem]) -> "Batch":
        """Stacks problems that have the same `form_of`."""
        first, varying = problems[0], {}
        for key in PER_USER:
            values = [each.__dict__[key] for each in problems]
            if len(set(map(id, values))) > 1:
                varying[key] = np.array(values)
        return cls(first, np.array([each.gains for each in problems]), varying)

    def __len__(self) -> int:
        return len(self.gains)


def form_of(problem: Problem) -> Hashable:
    """What the problems of a batch have in common."""
    chances = problem.state_probabilities
    return (
        problem.shape,
        problem.features,
        problem.self_interference.shape,
        None if chances is None else chances.tobytes(),
        *map(problem.__dict__.get, _SHARED),
    )
