"""A reproduction's numbers: for programs, and as tables for readers."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np
from rich.table import Table

from ctmbench.report.paper.claims import (
    PAPER_REDUCTION,
    claims,
    milliseconds,
    reduction_in_words,
)
from ctmbench.report.paper.schemes import scheme_label
from ctmbench.report.terminal import output_console
from ctmbench.studies.cellular import CellularStudy, Scheme
from ctmbench.studies.reproduction import Reproduction

SCHEME_COLUMNS = ("Scheme", "Mean (ms)", "Median (ms)", "99% (ms)", "In outage", "Expected")


def headline(study: CellularStudy) -> dict[str, Any]:
    """What `reproduce --json` prints."""
    schemes = {scheme.name: {"mean_seconds": scheme.mean_seconds} for scheme in study.schemes}
    for scheme in study.robust:
        schemes[scheme.name]["mean_outages"] = scheme.outage_statistics()[0]
    return {"reduction": study.reduction, "schemes": schemes}


def full_summary(reproduction: Reproduction) -> dict[str, Any]:
    """The headline, with medians, the spread over seeds, the settings and the verdicts."""
    study = reproduction.cellular
    summary = headline(study)
    for scheme in study.schemes:
        summary["schemes"][scheme.name]["median_seconds"] = scheme.median_seconds
    return summary | {
        "seed": study.seed,
        "settings": asdict(reproduction.experiment),
        "left_out": study.left_out,
        "seeds": [result._asdict() for result in reproduction.spread],
        "claims": [claim._asdict() for claim in claims(reproduction)],
        "solves": {name: vars(ledger) for name, ledger in reproduction.ledgers.items()},
    }


def scheme_row(scheme: Scheme) -> list[str]:
    """A row under `SCHEME_COLUMNS`."""
    times = scheme.mean_seconds, scheme.median_seconds, float(np.quantile(scheme.times, 0.99))
    outages = ["", ""]
    if scheme.outages is not None:
        mean, expected, error = scheme.outage_statistics()
        outages = [f"{mean:.2f}", f"{expected:.2f} ± {error:.2f}"]
    return [scheme_label(scheme), *map(milliseconds, times), *outages]


def verdicts_in_words(reproduction: Reproduction) -> str:
    """How the referee judged all the solves."""
    ledgers = reproduction.ledgers.values()
    statuses = sum((ledger.statuses for ledger in ledgers), Counter[str]())
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    worst = max(ledger.worst_gap for ledger in ledgers)
    return f"{statuses.total():,} solves were refereed: {counts}. The worst gap is {worst:.1e}."


def warnings(reproduction: Reproduction) -> list[str]:
    """What a reader must know before trusting the numbers."""
    found = []
    if left_out := reproduction.cellular.left_out:
        found.append(
            f"{len(left_out)} of {reproduction.experiment.drops} drops are left out of every "
            f"scheme, which may bias the means. The first: {left_out[0]}"
        )
    if count := sum(
        result.drops < reproduction.experiment.drops for result in reproduction.spread[1:]
    ):
        found.append(f"{count} of the other seeds lack some drops, since a solve failed.")
    for name, ledger in reproduction.ledgers.items():
        if count := ledger.statuses["suboptimal"]:
            found.append(
                f"{name}: {count:,} answers are used although they are not proved optimal; "
                f"the worst gap is {ledger.worst_gap:.1e}."
            )
    return found


def print_summary(reproduction: Reproduction) -> None:
    """The table of schemes and the main findings, on standard output."""
    study, experiment = reproduction.cellular, reproduction.experiment
    table = Table(box=None, pad_edge=False)
    for column in SCHEME_COLUMNS:
        table.add_column(column, justify="right" if table.columns else "left")
    for scheme in study.schemes:
        table.add_row(*scheme_row(scheme))
    console = output_console()
    console.print(
        f"Completion times (users: {experiment.network.users}, shadowing drops: "
        f"{len(study.optimal.times)}, Rayleigh draws of each: {experiment.draws})\n"
    )
    console.print(table)
    console.print(
        f"\nReduction of the mean time: {reduction_in_words(reproduction)}. The paper reports "
        f"about {PAPER_REDUCTION:.0%} for its settings. A few deep fades rule that mean, so see "
        "the medians too."
    )
    console.print(verdicts_in_words(reproduction))
