"""`ctmbench generate`: writes a scenario's problems to files."""

import re
from collections.abc import Iterator
from itertools import count, islice
from operator import length_hint
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ctmbench.cli.experiment_options import build_experiment, with_experiment_options
from ctmbench.errors import InputError

if TYPE_CHECKING:
    from ctmbench.model.problem import Problem

# A gain is for a moment both a Python float in a list and its digits.
_BYTES_PER_GAIN = 80


@with_experiment_options
def command(
    suite: Annotated[
        str | None,
        typer.Argument(
            help="A suite, as NAME[:KEY=VALUE,...]. Without one: the cellular experiment, "
            "as set below."
        ),
    ] = None,
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the files.")] = Path("problems"),
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Chooses the channels.")] = 0,
    limit: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Write only this many.")
    ] = None,
    settings: dict[str, Any],
) -> None:
    """Write the paper's problems, or a suite's, as JSON files."""
    from ctmbench.atomic import make_folder
    from ctmbench.files.capacity import check_memory
    from ctmbench.files.problems import save_problem
    from ctmbench.report.terminal import output_console, print_line, progress_bar, warn

    if suite is None:
        problems = build_experiment(settings).problems(seed)
    elif settings:
        raise InputError(
            f"the suite {suite!r} has fixed settings, but for any options as in NAME:KEY=VALUE; "
            "leave it out to change them"
        )
    else:
        problems = _suite_problems(suite, seed)

    total = min(filter(None, [length_hint(problems), limit]), default=None)
    written: set[str] = set()
    with progress_bar() as bar:
        for problem in bar.track(islice(problems, limit), total=total, description="Writing"):
            check_memory(_BYTES_PER_GAIN * problem.gains.size, f"writing {problem.name}")
            make_folder(out)
            name = _file_name(problem.name, written)
            save_problem(problem, out / name)
            written.add(name.lower())
    print_line(output_console(), f"Problems written to {out}: {len(written)}")
    if older := sum(path.name.lower() not in written for path in out.glob("*.json")):
        warn(f"{out} also holds JSON files from before this run: {older}")


def _suite_problems(suite: str, seed: int) -> Iterator["Problem"]:
    from ctmbench.backends.discovery import find
    from ctmbench.cli.options import ProblemOptions
    from ctmbench.runner.sources import ProblemStream
    from ctmbench.runner.suites import GROUP, suite_name

    find(GROUP, suite_name(suite), "suite")
    stream = ProblemStream([suite], ProblemOptions(), seed=seed)
    for _, problem in stream:
        if stream.faults:
            break
        yield problem
    if stream.faults:
        raise InputError(stream.faults[0])


def _file_name(problem_name: str, taken: set[str]) -> str:
    """A name that stays in the folder and is new there, even where letter case does not count."""
    stem = re.sub(r"[^\w.-]+", "-", problem_name)[:60].strip(".-") or "problem"
    names = (f"{stem}.json" if k == 1 else f"{stem}-{k}.json" for k in count(1))
    return next(name for name in names if name.lower() not in taken)
