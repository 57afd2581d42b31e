"""A comparison's report: the page, and the files for other tools."""

import shlex
from collections import Counter
from pathlib import Path

from ctmbench.files.atomic import atomic_path
from ctmbench.model.display import counted
from ctmbench.report import exports, tables
from ctmbench.report.cells import tolerance
from ctmbench.report.latex import latex
from ctmbench.report.pages import template_environment
from ctmbench.runner.standings import Standings
from ctmbench.runner.store import folder
from ctmbench.runner.store.folder import Run

# The files that only some runs have.
_OCCASIONAL = (
    "table-against-the-leader", "table-scores",
    "figure-cost", "figure-sizes", "figure-profiles", "figure-accuracy",
)  # fmt: skip


def write_spreadsheet(run: Run, path: Path) -> None:
    """Writes the CSV file into a folder."""
    with atomic_path(path / folder.SPREADSHEET) as temporary:
        exports.write_csv(sorted(run.results, key=lambda result: result.position), temporary)


def write_report(run: Run, standings: Standings, path: Path) -> Path:
    """Writes the page and the tables into a folder, and returns the page's path."""
    from ctmbench.report.charts import all_plots  # Matplotlib is slow to import.

    shown, subject = tables.all_tables(standings), _subject(run, standings)
    exports.remove_stale(path, _OCCASIONAL)
    for table in shown:
        exports.write_table(table, subject, path, f"table-{table.slug}")
    pictures = [(plot, plot.publish(path)) for plot in all_plots(standings)]
    texts = {
        folder.MARKDOWN: exports.markdown(shown, subject),
        folder.LATEX: latex(shown, subject),
        folder.PAGE: _page(run, standings, tables=shown, pictures=pictures),
    }
    for name, text in texts.items():
        exports.write_file(path / name, text.encode())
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


def _subject(run: Run, standings: Standings) -> str:
    names = _sources(run)
    sources = ", ".join(names[:3]) + " and others" * (len(names) > 3)
    tolerances = " or ".join(dict.fromkeys(tolerance(record.tolerance) for record in run.records))
    return (
        f"{counted(standings.problems, 'problem')} from {sources}, at a tolerance of {tolerances}"
    )


def _sources(run: Run) -> list[str]:
    return list(dict.fromkeys(Path(name).name for record in run.records for name in record.sources))


def _page(run: Run, standings: Standings, **parts: object) -> str:
    template = template_environment("ctmbench.report").get_template("comparison.html.jinja")
    return template.render(
        **parts,
        records=run.records,
        sources=_sources(run),
        subject=_subject(run, standings),
        notes=caveats(run),
        standings=standings,
        failures={s.backend: found for s in standings.ranked if (found := tables.failures(s))},
        declined=Counter((r.backend, r.message) for r in run.results if r.status == "unsupported"),
        hosts=Counter((result.host, result.jobs) for result in run.results),
        command=lambda result: shlex.join(run.repeat_arguments(result)),
    )
