"""The sentences by which a file says how its variables give the powers."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ctmbench import ScaledProblem


def legend(
    scaled: ScaledProblem,
    powers: Callable[[Any], Any],
    columns: Sequence[int | None],
    start: Sequence[float] = (),
) -> list[str]:
    """`powers` takes the model's power variables, and `columns` has their numbers in the file.

    A variable that nothing reads is not in the file, and keeps its value in `start`.
    """
    with np.errstate(divide="ignore"):
        at_zero, at_one = (powers(np.full(len(columns), value)) for value in (0.0, 1.0))
    is_linear = not at_zero.any()
    scales = np.atleast_2d(at_one if is_linear else at_zero)
    has_states = at_zero.ndim == 2
    lines = [
        "The objective rises with the cost.",
        f"The powers are {'[state][user]' if has_states else '[user]'}, x is the variables, and "
        "all count from 0. A power that is not listed is 0.",
    ]
    links = ((state, user) for state in scaled.states for user in scaled.users)
    for link, ((state, user), column) in enumerate(zip(links, columns, strict=True)):
        value = repr(float(start[link])) if column is None else f"x[{column}]"
        factor = value if is_linear else f"exp({value})"
        name = f"power{f'[{state}]' * has_states}[{user}]"
        lines.append(f"{name} = {float(scales[state, user])!r} * {factor};")
    return lines
