"""`ctmbench export`."""

from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ctmbench.cli.options import ProblemOptions, ToleranceOption, with_problem_options
from ctmbench.cli.verdicts import check_tolerance
from ctmbench.errors import InputError

if TYPE_CHECKING:
    from ctmbench.files.problem_file import ProblemFile
    from ctmbench.files.reading import Remarks
    from ctmbench.model.problem import Problem
    from ctmbench.model.values import Array

_SUFFIXES = (".nl", ".cbf", ".task", ".ptf")


@with_problem_options
def command(
    source: ProblemOptions,
    name: Annotated[str, Argument(metavar="SOURCE", help="A problem file, gains, or a suite.")],
    out: Annotated[
        Path, Option(metavar="FILE", help="AMPL's .nl, or the conic .cbf, .task or .ptf.")
    ],
    only: Annotated[
        int | None, Option(min=1, metavar="N", help="Which problem, if there are several.")
    ] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="A suite's seed.")] = 0,
    tolerance: ToleranceOption = 1e-6,
) -> None:
    """Write a problem's model for a solver outside Python."""
    from ctmbench.atomic import atomic_path, check_writable
    from ctmbench.report.terminal import say
    from ctmbench.runner.sources import ProblemStream

    if (suffix := out.suffix.lower()) not in _SUFFIXES:
        raise InputError(f"--out is {out}; its name must end in one of {', '.join(_SUFFIXES)}")
    check_tolerance(tolerance)
    check_writable(out)
    stream = ProblemStream([name], source, seed=seed, only=only)
    problems = [problem for _, problem in islice(stream, 2)]
    if stream.fault:
        raise InputError(stream.fault)
    if len(problems) > 1:
        raise InputError(f"{name} holds several problems, and a file holds one; add --only N")
    _check_model(problems[0], suffix)
    with atomic_path(out) as temporary:
        if suffix == ".nl":
            from ctmbench_export.ampl import NlModel

            NlModel(problems[0]).write(temporary)
        else:
            from ctmbench_export.conic import write_cbf, write_mosek

            (write_cbf if suffix == ".cbf" else write_mosek)(problems[0], tolerance, temporary)
    say(f"wrote {out}", "dim")


def read_solution(path: Path, problems: "ProblemFile", unit: str | None) -> "tuple[Array, Remarks]":
    """For `check`: the powers `[sample][user]` in a solver's answer to an exported .nl file."""
    from ctmbench_export.ampl import NlModel

    from ctmbench.files.formats import reading
    from ctmbench.files.reading import Remarks

    if len(problems) > 1:
        raise InputError(f"{path} answers one problem, but there are {len(problems):,}")
    if unit:
        raise InputError(f"{path} holds a model's variables, which have no --powers-unit")
    _check_model(problems.first, ".nl")
    with reading(path):
        powers = NlModel(problems.first).read(path)
    return powers[None], Remarks(["a solver's answer to the exported .nl file"], files=[path])


def _check_model(problem: "Problem", suffix: str) -> None:
    from ctmbench_cvxpy import Clarabel
    from ctmbench_pyomo import PyomoIpopt

    from ctmbench.backends.base import refusal

    if reason := refusal(PyomoIpopt() if suffix == ".nl" else Clarabel(), problem):
        reason = reason.replace("the backend", "its model")
        raise InputError(f"{problem.name} cannot be written as {suffix}: {reason}")
