"""`ctmbench check`."""

import os
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from ctmbench.cli.export import read_solution
from ctmbench.cli.options import (
    ProblemOptions,
    ToleranceOption,
    parse_time_limit,
    with_problem_options,
)
from ctmbench.cli.verdicts import (
    CertificateOption,
    FileArgument,
    JsonOption,
    OutOption,
    check_certificate,
    check_tolerance,
    chosen_entries,
    configured_backend,
    deliver,
)
from ctmbench.errors import InputError

# For each user and sample of each policy: four arrays of its solutions, and copies for the report.
_BYTES_PER_POWER = 64


@with_problem_options
def command(
    file: FileArgument,
    source: ProblemOptions,
    powers: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]FILE",
            help="A policy's powers: a matrix file, JSON, what solve wrote, or a list of numbers. "
            "Repeat it for more.",
        ),
    ] = None,
    against: Annotated[
        list[str] | None,
        Option(
            metavar="[LABEL=]NAME[:KEY=VALUE,...]",
            help="A backend to score too, such as full-power or wmmse. Repeat it for more.",
        ),
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="DIR", help="Write a page, and figures and tables for a paper.")
    ] = None,
    powers_variable: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="The variable that holds the powers: once, or for each."),
    ] = None,
    powers_unit: Annotated[
        list[str] | None,
        Option(
            metavar="UNIT",
            help="W, mW, dBW, dBm, or fraction (of each user's cap): once, or for each.",
        ),
    ] = None,
    out: OutOption = None,
    as_json: JsonOption = False,
    tolerance: ToleranceOption = 1e-6,
    time_limit: Annotated[
        str | None,
        Option(
            metavar="SECONDS",
            help="For each problem's optimum, and for each baseline. "
            "Without it, the sum-rate searches of a stack share one budget.",
        ),
    ] = None,
    no_proof: Annotated[
        bool,
        Option("--no-proof", help="Score against the best powers known, and prove no optimum."),
    ] = False,
    certificate: CertificateOption = None,
) -> None:
    """Score given powers against the optimum and baselines.

    The exit status is 1 unless every --powers is optimal for every problem in the file.
    With --no-proof, it is enough that they keep the limits.
    """
    from ctmbench.backends.base import refusal
    from ctmbench.files.capacity import check_memory
    from ctmbench.files.powers import read_powers
    from ctmbench.files.results import check_destination
    from ctmbench.report.scorecard import Scorecard
    from ctmbench.report.solutions import print_reading, print_remarks, print_scorecard
    from ctmbench.report.terminal import progress_bar, say
    from ctmbench.runner.policies import Policy, judge_policies

    check_tolerance(tolerance)
    if not powers and not against:
        raise InputError("there is nothing to check; give --powers FILE or --against BACKEND")
    seconds = None if time_limit is None else parse_time_limit(time_limit)
    baselines = {
        entry.label: configured_backend(entry, tolerance, seconds)
        for entry in chosen_entries(against or [], "--against")
    }
    files = _named_files(powers or [], taken=set(baselines))
    if certificate and len(files or baselines) > 1:
        raise InputError("--certificate holds one policy's proofs; give one --powers")
    variables = _for_each(powers_variable, len(files), "--powers-variable")
    units = _for_each(powers_unit, len(files), "--powers-unit")

    problems = source.read(file)
    for label, solver in baselines.items():
        if reason := refusal(solver, problems.first):
            raise InputError(f"--against {label} does not take these problems: {reason}")
    read = {
        name: read_solution(path, problems, unit)
        if path.suffix.lower() == ".sol"
        else read_powers(path, problems, source.for_powers(variable), unit)
        for (name, path), variable, unit in zip(files.items(), variables, units, strict=True)
    }
    policies = [Policy(name, values) for name, (values, _) in read.items()]
    policies += [Policy(*baseline) for baseline in baselines.items()]
    names = [policy.name for policy in policies]
    total = len(problems) * (1 + len(policies))
    check_memory(_BYTES_PER_POWER * total * problems.first.gains[..., 0].size, "scoring them")
    inputs = [*problems.remarks.files, *filter(Path.exists, files.values())]
    if out:
        check_destination(out, problems, inputs, len(policies))
    check_certificate(certificate, [*inputs, out])
    if report:
        from ctmbench.report import scorecard_files  # Matplotlib is slow to import.

        scorecard_files.check_folder(report, [*inputs, *filter(None, [out, certificate])])
    reading = print_reading(file, problems)
    for name, (_, remarks) in read.items():
        subject = "powers" if len(policies) == 1 else f"the policy {name!r}"
        reading += print_remarks(files[name], subject, remarks)

    with progress_bar() as bar:
        task = bar.add_task(f"Solving and scoring {problems.name}", total=total)
        solved, judged = judge_policies(
            problems,
            policies,
            tolerance,
            seconds,
            not no_proof,
            lambda done: bar.advance(task, done),
            certificate,
        )
    card = Scorecard(problems, solved, judged, tolerance, not no_proof)
    deliver(problems, card.parts(), out, as_json, names)
    if not as_json:
        print_scorecard(card)
    if report:
        say(f"Report: {scorecard_files.write_scorecard(card, report, reading)}")
    aim = "feasible" if no_proof else "optimal"
    if any((verdicts.column("status") != aim).any() for verdicts in judged[: len(files)]):
        raise typer.Exit(1)


def _named_files(texts: list[str], taken: set[str]) -> dict[str, Path]:
    """Each "[NAME=]FILE" by its name. A file whose own name has an equals sign is taken whole."""
    files: dict[str, Path] = {}
    for text in texts:
        name, equals, rest = text.partition("=")
        if equals and not _exists(text):
            # Either part may hold an equals sign, as in "α=1=powers.npy".
            cuts = [k for k, character in enumerate(text) if character == "="]
            cut = next((k for k in cuts if _exists(text[k + 1 :])), cuts[-1])
            name, rest = text[:cut], text[cut + 1 :]
            if not name or not rest:
                raise InputError(f"--powers is {text!r}; write FILE or NAME=FILE")
            if name in files or name in taken:
                raise InputError(f"two policies are named {name!r}; give each its own")
            files[name] = Path(rest).expanduser() if rest.startswith("~/") else Path(rest)
            continue
        stem = name = Path(text).stem if _exists(text) else "powers"
        uses = 1
        while name in files or name in taken:
            uses += 1
            name = f"{stem} ({uses})"
        files[name] = Path(text)
    return files


def _exists(text: str) -> bool:
    """Unlike `Path.exists`, this allows for a list of numbers that is too long for a file name."""
    return os.path.exists(text)  # noqa: PTH110


def _for_each(values: list[str] | None, files: int, flag: str) -> list[str | None]:
    """An option that is given once for all files, or once for each. An empty value is none."""
    from ctmbench.report.terminal import warn

    given = [value or None for value in values or [""]]
    if values and not files:
        warn(f"{flag} has no effect without --powers")
        return []
    if files == 1 and len(given) > 1:
        warn(f"{flag} is given {len(given)} times for one --powers; the last counts")
        return given[-1:]
    if len(given) not in (1, files):
        raise InputError(
            f"{flag} is given {len(given)} times for {files} --powers; give it once, or for each"
        )
    return given * files if len(given) == 1 else given
