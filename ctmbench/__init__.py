"""Power control for wireless networks, with every answer proved."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ctmbench.backends.base import Answer, Backend
    from ctmbench.backends.discovery import backend_names
    from ctmbench.backends.smooth.program import SmoothProgram
    from ctmbench.errors import BackendError, InputError
    from ctmbench.files.problems import load_problem, load_problems, save_problem
    from ctmbench.kernels import Channel
    from ctmbench.model.costs import CustomCost
    from ctmbench.model.problem import Problem
    from ctmbench.model.scaled import ScaledProblem
    from ctmbench.referee.hint import Hint
    from ctmbench.referee.solution import Solution
    from ctmbench.report.runs import compare
    from ctmbench.solving.many import solve_many
    from ctmbench.solving.single import check, solve
    from ctmbench.solving.stacks import check_stack, solve_stack
    from ctmbench.studies.rates import solve_rates, throughput_bound
    from ctmbench.studies.region import trace_region

__all__ = [
    "Answer",
    "Backend",
    "BackendError",
    "Channel",
    "CustomCost",
    "Hint",
    "InputError",
    "Problem",
    "ScaledProblem",
    "SmoothProgram",
    "Solution",
    "backend_names",
    "check",
    "check_stack",
    "compare",
    "load_problem",
    "load_problems",
    "save_problem",
    "solve",
    "solve_many",
    "solve_rates",
    "solve_stack",
    "throughput_bound",
    "trace_region",
]

# Each name is imported on first use, so that `import ctmbench` costs nothing.
_HOMES = {
    "backends.base": ["Answer", "Backend"],
    "backends.discovery": ["backend_names"],
    "backends.smooth.program": ["SmoothProgram"],
    "errors": ["BackendError", "InputError"],
    "files.problems": ["load_problem", "load_problems", "save_problem"],
    "kernels": ["Channel"],
    "model.costs": ["CustomCost"],
    "model.problem": ["Problem"],
    "model.scaled": ["ScaledProblem"],
    "referee.hint": ["Hint"],
    "referee.solution": ["Solution"],
    "report.runs": ["compare"],
    "solving.many": ["solve_many"],
    "solving.single": ["check", "solve"],
    "solving.stacks": ["check_stack", "solve_stack"],
    "studies.rates": ["solve_rates", "throughput_bound"],
    "studies.region": ["trace_region"],
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("ctmbench")
    for home, names in _HOMES.items():
        if name in names:
            value = globals()[name] = getattr(import_module(f"ctmbench.{home}"), name)
            return value
    raise AttributeError(f"module 'ctmbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
