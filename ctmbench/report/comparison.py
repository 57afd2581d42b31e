"""A comparison's report: the page, and the files for other tools."""

import shlex
from collections import Counter
from pathlib import Path

from ctmbench.files.atomic import atomic_path
from ctmbench.report import exports, tables
from ctmbench.report.pages import template_environment
from ctmbench.runner.standings import Standings
from ctmbench.runner.store import folder
from ctmbench.runner.store.folder import Run


def write_spreadsheet(run: Run, path: Path) -> None:
    """Writes the CSV file into a folder."""
    with atomic_path(path / folder.SPREADSHEET) as temporary:
        exports.write_csv(sorted(run.results, key=lambda result: result.position), temporary)


def write_report(run: Run, standings: Standings, path: Path) -> Path:
    """Writes the page and the tables into a folder, and returns the page's path."""
    shown = tables.all_tables(standings)
    texts = {
        folder.MARKDOWN: exports.markdown(shown),
        folder.LATEX: exports.latex(shown),
        folder.PAGE: _page(run, standings, shown),
    }
    for name, text in texts.items():
        with atomic_path(path / name) as temporary:
            temporary.write_text(text, encoding="utf-8")
    return path / folder.PAGE


def caveats(run: Run) -> list[str]:
    """The run's own notes, and what else qualifies its figures."""
    notes = list(run.notes)
    timed = [result for result in run.results if result.seconds]
    if len({result.host for result in timed}) > 1:
        notes.append("The times come from more than one host.")
    if (jobs := max((result.jobs for result in timed), default=1)) > 1:
        notes.append(f"Up to {jobs} solves ran at once on a host, which can lengthen them.")
    rough = [r.quadrature_error for r in run.results if r.solved and r.quadrature_error]
    if max(rough, default=0) > min(record.tolerance for record in run.records):
        notes.append(
            "Under log-normal and Nakagami fading a bound holds up to its quadrature error, "
            f"which is estimated at up to {max(rough):.1e} here."
        )
    if len({(record.tolerance, record.time_limit) for record in run.records}) > 1:
        notes.append("The merged runs differ in their tolerance or their time limit.")
    return notes


def _page(run: Run, standings: Standings, shown: list[tables.Table]) -> str:
    from ctmbench.report.charts import all_charts  # Matplotlib is slow to import.

    environment = template_environment("ctmbench.report")
    environment.filters.update(
        gap=tables.gap,
        duration=tables.duration,
        basename=lambda source: Path(source).name,
    )

    return environment.get_template("comparison.html.jinja").render(
        records=run.records,
        sources=list(dict.fromkeys(source for r in run.records for source in r.sources)),
        notes=caveats(run),
        standings=standings,
        tables=shown,
        charts=all_charts(standings),
        failures={s.backend: found for s in standings.ranked if (found := tables.failures(s))},
        declined=Counter((r.backend, r.message) for r in run.results if r.status == "unsupported"),
        hosts=Counter((result.host, result.jobs) for result in run.results),
        command=lambda result: shlex.join(run.repeat_arguments(result)),
    )
