"""`ctmbench export`."""

from itertools import islice
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ctmbench.cli.options import ProblemOptions, ToleranceOption, with_problem_options
from ctmbench.cli.verdicts import check_tolerance
from ctmbench.errors import InputError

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
    from ctmbench_cvxpy import Clarabel
    from ctmbench_pyomo import PyomoIpopt

    from ctmbench.atomic import atomic_path, check_writable
    from ctmbench.backends.base import refusal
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
    if reason := refusal(PyomoIpopt() if suffix == ".nl" else Clarabel(), problems[0]):
        reason = reason.replace("the backend", "its model")
        raise InputError(f"cannot write {problems[0].name} as {suffix}: {reason}")
    with atomic_path(out) as temporary:
        if suffix == ".nl":
            from ctmbench_export.ampl import NlModel

            NlModel(problems[0]).write(temporary)
        else:
            from ctmbench_export.conic import write_cbf, write_mosek

            (write_cbf if suffix == ".cbf" else write_mosek)(problems[0], tolerance, temporary)
    say(f"wrote {out}", "dim")
