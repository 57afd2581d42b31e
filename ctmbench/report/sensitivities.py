"""The limits that matter most, in words."""

from collections.abc import Mapping

from rich.console import Console

from ctmbench.model.notation import entry
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.conflicts import NOUNS
from ctmbench.referee.evaluation import LOWER_LIMITS
from ctmbench.report.terminal import print_line

_NOUNS = NOUNS | {"outage": "outage limit"}
_SHOWN = 5
# A smaller slope is within the solver's accuracy.
_LEAST = 1e-5


def print_sensitivities(
    console: Console, problem: Problem, slopes: Mapping[str, Array], opening: str = "The"
) -> None:
    """What easing each of the dearest limits by 1% would gain."""
    limits = [(abs(v), key, k) for key, row in slopes.items() for k, v in enumerate(row.tolist())]
    dearest = sorted((each for each in limits if each[0] > _LEAST), key=lambda each: -each[0])
    if not dearest:
        print_line(console, "No limit holds the optimum back.", "bold")
        return
    print_line(console, f"{opening} limits that matter most:", "bold")
    effect = "raises the utility" if problem.cost.has_utility else "lowers the cost"
    for slope, key, place in dearest[:_SHOWN]:
        change = f"a 1% higher limit in {entry(key, place)}"
        if key in _NOUNS:
            way = "lower" if key in LOWER_LIMITS else "longer" if key == "max_time" else "higher"
            change = f"a 1% {way} {_NOUNS[key]} for user {problem.names[place]}"
        print_line(console, f"  {change} {effect} by {slope:.3g}%")
    if len(dearest) > _SHOWN:
        print_line(console, f"  and {len(dearest) - _SHOWN:,} more; --json and --out have them all")
