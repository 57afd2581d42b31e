"""Several runs as one."""

from collections.abc import Sequence
from dataclasses import replace

from ctmbench.runner.results import Key, Result
from ctmbench.runner.store.folder import Run


def merge(runs: Sequence[Run]) -> Run:
    """Joins runs. Where two answer one question on one host, the later sound one counts.

    Backends that share a label but not their versions or limits stay apart, as do problems that
    share a name but not their content.
    """
    chosen: dict[tuple[Key, str], tuple[int, Result]] = {}
    for number, run in enumerate(runs, 1):
        for result in run.results:
            if result.final or (result.key, result.host) not in chosen:
                chosen[result.key, result.host] = number, result
    labels = _distinct([(r.backend, r.identity, number) for number, r in chosen.values()])
    names = _distinct([(r.problem, r.digest, number) for number, r in chosen.values()])
    results, origins, logs = [], {}, {}
    for number, r in chosen.values():
        results.append(
            replace(r, backend=labels[r.backend, r.identity], problem=names[r.problem, r.digest])
        )
        origins[results[-1].key, r.host] = runs[number - 1].records[-1]
        if log := runs[number - 1].logs.get(r.key):
            logs[results[-1].key] = log
    notes = [note for run in runs for note in run.notes]
    if repeated := sum(len(run.results) for run in runs) - len(results):
        notes.append(f"{repeated} result(s) were in more than one run on one host, and count once.")
    return Run([record for run in runs for record in run.records], results, notes, origins, logs)


def _distinct(sightings: list[tuple[str, str, int]]) -> dict[tuple[str, str], str]:
    """A name for each (name, hash), with the run's number where one name has several hashes."""
    hashes: dict[str, dict[str, int]] = {}
    for name, content, number in sightings:
        hashes.setdefault(name, {}).setdefault(content, number)
    return {
        (name, content): name if len(runs) == 1 else f"{name} (run {number})"
        for name, runs in hashes.items()
        for content, number in runs.items()
    }
