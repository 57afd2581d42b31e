"""A comparison from start to end, for the command and for `ctmbench.compare` alike."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from ctmbench.errors import InputError
from ctmbench.model.display import counted, html_table
from ctmbench.model.problem import Problem
from ctmbench.model.values import POSITIVE, PROBABILITY, Array, number
from ctmbench.referee.solution import DEFAULT_TOLERANCE
from ctmbench.report import tables
from ctmbench.report.comparison import caveats, write_report
from ctmbench.report.summary import progress
from ctmbench.report.terminal import error_console, output_console, printable, say, warn
from ctmbench.runner.comparison import line_up, run_missing
from ctmbench.runner.entries import entries_of
from ctmbench.runner.results import Result
from ctmbench.runner.settings import Entry, Limits, parse_memory
from ctmbench.runner.sources import DEFAULT_SUITE, AsGiven, ProblemStream, sources_of
from ctmbench.runner.standings import Standings
from ctmbench.runner.store.attachments import POWERS, attached
from ctmbench.runner.store.folder import Run, RunFolder, new_folder
from ctmbench.runner.store.record import Record
from ctmbench.runner.suites import Sweep
from ctmbench.runner.workers.pools import LocalPool, Pool
from ctmbench.scenarios.settings import whole
from ctmbench.solving.cluster import Cluster

if TYPE_CHECKING:  # It would load the solver, which only the workers need.
    from ctmbench.solving.single import BackendChoice

Problems = Problem | str | os.PathLike[str]


class Comparison:
    """What `compare` found. It prints, and shows in a notebook, as its ranking.

    Attributes
    ----------
    results : list of dict
        One for each problem and backend, with the fields of `ctmbench compare --json`. Times are
        in seconds, and an unknown or infinite value is None.

    Examples
    --------
    >>> import ctmbench
    >>> run = ctmbench.compare(ctmbench.Problem([[9, 1], [2, 7]]), "full-power")
    >>> run.powers(0)
    array([1., 1.])
    """

    results: list[dict[str, Any]]

    def __init__(self, run: Run, folder: Path) -> None:
        ordered = sorted(run.results, key=lambda result: result.position)
        self.results = [result.to_dict() for result in ordered]
        self._standings, self._notes = Standings(run.results), caveats(run)
        kept = {key: np.array(line.get("powers"), float) for key, line in attached(folder / POWERS)}
        self._powers = [None if r.status == "error" else kept.get(r.key) for r in ordered]

    def powers(self, index: int) -> Array | None:
        """The powers behind a result.

        Parameters
        ----------
        index : int
            The result's place in `results`.

        Returns
        -------
        ndarray or None
            `[user]` or `[state][user]`, in the problem's units. None if the backend gave none.
        """
        return self._powers[index]

    def __repr__(self) -> str:
        lines = [self._title(), *tables.ranking(self._standings).lines(), *self._notes]
        return "\n".join(map(printable, lines))

    def _repr_html_(self) -> str:
        table = tables.ranking(self._standings)
        return html_table(
            " ".join([f"{self._title()}.", table.note, *self._notes]), table.columns, table.rows
        )

    def _title(self) -> str:
        backends, problems = len(self._standings.ranked), self._standings.problems
        return f"Comparison of {counted(backends, 'backend')} on {counted(problems, 'problem')}"


def compare(
    problems: Problems | Iterable[Problems] = DEFAULT_SUITE,
    backends: "BackendChoice | Iterable[BackendChoice] | Mapping[str, BackendChoice] | None" = None,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float = 30.0,
    memory_limit: str | None = None,
    seed: int = 0,
    limit: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    trace: bool = False,
    prove: bool = True,
) -> Comparison:
    """Runs backends on problems, each in a process of its own, as `ctmbench compare` does.

    Parameters
    ----------
    problems : Problem, str, path, or an iterable of them
        Problems, files, folders, or suites as "NAME[:KEY=VALUE,...]".
    backends : str, Backend, list or dict, optional
        Each is "NAME[:KEY=VALUE,...]", or a `Backend` class or instance, which may be defined in
        a script or a notebook. A dictionary gives each its label. The default is the command's.
    tolerance : float
        The relative gap and violation that count as optimal.
    time_limit : float
        Seconds of wall time for one backend on one problem.
    memory_limit : str, optional
        For one backend, such as "2GB". The default is half the memory, shared by the jobs.
    seed : int
        The suites' seed.
    limit : int, optional
        Stops after this many problems, for each value of a sweep.
    jobs : int
        How many problems run at once.
    scheduler : str, optional
        The address of a Dask scheduler, on whose cluster the problems run.
    out : path, optional
        The run folder to write, with its report, or to resume. Without it nothing is written.
    sweep : dict, optional
        `{KEY: [...]}` runs every problem at each value of a problem's key or a suite's option.
    trace : bool
        Runs each backend once more, to record its iterates.
    prove : bool
        If False, no bounds are proved, and powers that keep the limits are `feasible`.

    Returns
    -------
    Comparison

    Raises
    ------
    InputError
        For bad input. A bad sample in a stack costs only itself, with a warning.

    Examples
    --------
    >>> import ctmbench
    >>> run = ctmbench.compare("cellular:users=4,count=1", {"ours": "native"})
    >>> [(row["backend"], row["status"]) for row in run.results]
    [('ours', 'optimal')]
    """
    limits = Limits(
        number(tolerance, "tolerance", PROBABILITY),
        number(time_limit, "time_limit", POSITIVE, "time"),
        None if memory_limit is None else parse_memory(str(memory_limit)),
        bool(prove),
        bool(trace),
    )
    limit = None if limit is None else whole(limit, "limit", 1)
    named = entries_of(backends, installed_here=scheduler is None)
    with ExitStack() as resources:
        # BLAS threads that spin on after drawing a problem would slow its solve.
        resources.enter_context(threadpool_limits(1))
        stream = ProblemStream(
            sources_of(problems, limit),
            AsGiven(),
            seed=whole(seed, "seed", 0),
            limit=limit,
            sweep=None if sweep is None else Sweep.of(sweep),
        )
        path = Path(out or resources.enter_context(TemporaryDirectory()))
        settings: dict[str, Any] = {"jobs": whole(jobs, "jobs", 1), "scheduler": scheduler}
        run, _ = resources.enter_context(
            running_comparison(stream, named, limits, out=path, is_kept=bool(out), **settings)
        )
        if not run.results:
            raise InputError(stream.fault or "there are no problems to compare")
        if out:
            write_report(run, Standings(run.results), path)
        comparison = Comparison(run, path)
    if stream.fault:
        warnings.warn(f"some problems were left out: {stream.fault}", stacklevel=2)
    return comparison


@contextmanager
def running_comparison(
    problems: ProblemStream,
    named: Sequence[Entry],
    limits: Limits,
    *,
    out: Path | None,
    jobs: int,
    scheduler: str | None,
    is_kept: bool = True,
    every_size: bool = False,
    as_json: bool = False,
    problem_options: Sequence[str] = (),
    command: Sequence[str] = (),
) -> Iterator[tuple[Run, Path]]:
    """Runs a comparison and shows its progress. Yields the run while it still holds its folder."""
    if error_console().is_terminal:
        problems.count_ahead()
    with ExitStack() as resources:
        folder = resources.enter_context(closing(RunFolder(out))) if out else None
        with closing(_pool(limits, jobs, scheduler)) as pool:
            with error_console().status("Starting the backends"):
                contenders, left_out = line_up(pool, named, limits, problems)
            for label, reason in left_out.items() if named else ():
                warn(f"{label} cannot run: {reason}")
            title = Path(problems.request["sources"][0]).stem
            folder = folder or resources.enter_context(closing(RunFolder(new_folder(title))))
            record = Record.begin(
                contenders,
                limits,
                **problems.request,
                problem_options=list(problem_options),
                command=list(command),
                jobs=jobs,
                scheduler=scheduler,
                left_out=left_out,
            )
            folder.begin(record)
            if is_kept:
                say(f"Comparing. Results go to {folder.path}")
            total = problems.expected and problems.expected * len(contenders)
            try:
                with progress(total, not (as_json and output_console().is_terminal)) as advance:

                    def announce(result: Result) -> None:
                        if as_json:
                            print(result.to_json(), flush=True)
                        advance(result)

                    run_missing(problems, contenders, pool, folder, announce, every_size=every_size)
            except KeyboardInterrupt:
                if is_kept:
                    say(f"Interrupted. The same command with --out {folder.path} resumes.")
                raise
        yield folder.finish(complete=not problems.fault), folder.path


def _pool(limits: Limits, jobs: int, scheduler: str | None) -> Pool:
    if scheduler is None:
        return LocalPool(limits, jobs)
    if jobs > 1:
        raise InputError(
            "--jobs and --scheduler exclude each other; a cluster's threads are its jobs"
        )
    cluster = Cluster(scheduler, say, ", then resume with the same --out")
    from ctmbench.runner.workers.cluster import ClusterPool  # Dask is an extra.

    return ClusterPool(limits, cluster)
