"""A comparison's report: the page, and the files for other tools."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from ctmbench.atomic import atomic_path
from ctmbench.model.display import counted
from ctmbench.report import changes, exports, tables, times
from ctmbench.report.cells import tolerance
from ctmbench.report.latex import latex
from ctmbench.report.pages import template_environment
from ctmbench.report.terminal import command_line
from ctmbench.runner.changes import Changes
from ctmbench.runner.results import Result
from ctmbench.runner.standings import Standings
from ctmbench.runner.store import folder
from ctmbench.runner.store.folder import Run

# The files that only some runs have.
_OCCASIONAL = (
    "table-against-the-leader", "table-scores", "table-changes", "table-accuracy",
    "table-formulations",
    "figure-sweep", "figure-sweep-time", "figure-trace-time", "figure-trace-iterations",
    "figure-cost", "figure-sizes", "figure-profiles", "figure-accuracy",
)  # fmt: skip
_PROBLEMS_ON_PAGE = 1000
# The machine counts as busy once this share of the wall time, and these seconds, went on waiting.
_BUSY_SHARE, _BUSY_SECONDS = 0.1, 0.005
# Where waiting is not known: the share of the time off the processor, and the least time to judge
# by, since such a system may count processor time in sixty-fourths of a second.
_IDLE_SHARE, _JUDGED_SECONDS = 0.25, 0.2


def write_spreadsheet(run: Run, path: Path) -> None:
    """Writes the CSV file into a folder."""
    with atomic_path(path / folder.SPREADSHEET) as temporary:
        exports.write_csv(sorted(run.results, key=lambda result: result.position), temporary)


def write_report(run: Run, standings: Standings, path: Path, since: Changes | None = None) -> Path:
    """Writes the page, tables, figures and CSV file into a folder. Returns the page's path."""
    from ctmbench.report.charts import all_plots  # Matplotlib is slow to import.

    shown, subject = tables.all_tables(standings, routes(run)), _subject(run, standings)
    shown[:0] = [changes.table(since)] if since else []
    problems = times.problems(standings)
    with exports.staged(path, _OCCASIONAL) as stage:
        write_spreadsheet(run, stage)
        for table in [*shown, problems]:
            exports.write_table(table, subject, stage, f"table-{table.slug}")
        if len(problems.rows) > _PROBLEMS_ON_PAGE:
            note = f"{problems.note} These are the first; table-problems.csv has them all."
            problems = replace(problems, rows=problems.rows[:_PROBLEMS_ON_PAGE], note=note)
        page = _page(
            run,
            standings,
            tables=shown,
            problems=problems,
            findings=[*changes.findings(since), *since.warnings] if since else [],
            pictures=[(plot, plot.publish(stage)) for plot in all_plots(standings)],
        )
        texts = {
            folder.MARKDOWN: exports.markdown(shown, subject),
            folder.LATEX: latex(shown, subject),
            folder.PAGE: page,
        }
        for name, text in texts.items():
            exports.write_file(stage / name, text.encode())
    return path / folder.PAGE


def routes(run: Run) -> dict[str, str]:
    """How each backend reached its solver, for those that name a `route` among their versions."""
    backends = {each["identity"]: each for record in run.records for each in record.backends}
    return {
        result.backend: route
        for result in run.results
        if (route := backends.get(result.identity, {}).get("versions", {}).get("route"))
    }


def caveats(run: Run) -> list[str]:
    """The run's own notes, and what else qualifies its figures."""
    notes = list(run.notes)
    timed = [result for result in run.results if result.seconds]
    if len({result.host for result in timed}) > 1:
        notes.append(
            "The times come from more than one host. Each ratio sets a time only against those "
            "from its own host, and a problem counts once for each host that solved it. The "
            "median times mix the hosts, so compare only the ratios."
        )
    notes += _load(timed)
    if any(map(_is_unfinished, run.results)):
        notes.append(
            "The search for a proof did not finish on some problems. --no-proof skips it, and "
            "ranks the backends against the best known."
        )
    if not all(record.prove for record in run.records):
        notes.append("No bounds were proved, so ratios are to the best known.")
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


def _load(timed: list[Result]) -> list[str]:
    """Whether the machine was busy: by the waiting if it is known, and else by processor time."""
    waited = sum(result.waited_seconds or 0 for result in timed)
    if waited > _BUSY_SECONDS and (share := times.waiting_share(timed)) > _BUSY_SHARE:
        return [
            f"The machine was busy: solves waited for a core for {share:.0%} of their time. That "
            "is left out, but a child process's waiting is not, and shared caches slow the rest."
        ]
    unknown = [r for r in timed if r.waited_seconds is None and r.cpu_seconds is not None]
    wall = sum(result.seconds or 0 for result in unknown)
    idle = 1 - sum(result.cpu_seconds or 0 for result in unknown) / (wall or 1)
    if wall > _JUDGED_SECONDS and idle > _IDLE_SHARE:
        return [
            f"The machine was busy, or the backends slept: they were off the processor for "
            f"{idle:.0%} of their time. This system does not tell which, so all of it counts."
        ]
    return []


def _is_unfinished(result: Result) -> bool:
    """Whether it is as good as the best known, and lacks only a search's proof."""
    is_best = result.feasible_cost <= (result.best_cost or 0) * (1 + 1e-9)
    is_open = (result.lower_bound or 0) < (result.best_cost or 0) * (1 - 1e-3)
    return result.status == "suboptimal" and not result.is_convex and (is_best or is_open)


def _subject(run: Run, standings: Standings) -> str:
    names = _sources(run)
    sources = ", ".join(names[:3]) + " and others" * (len(names) > 3)
    tolerances = " or ".join(dict.fromkeys(tolerance(record.tolerance) for record in run.records))
    swept = " and ".join(dict.fromkeys(key for record in run.records for key in record.sweep or ()))
    sources += f", with {swept} swept" * bool(swept)
    problems = counted(standings.problems, "problem")
    return f"{problems} from {sources}, at a tolerance of {tolerances}"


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
        command=lambda result: command_line(run.repeat_arguments(result)),
        command_line=command_line,
        logs=run.logs,
    )
