"""What `compare` accepts, and how it refuses the rest."""

import gc
import json
import shutil
import sys
import weakref
from contextlib import closing
from types import SimpleNamespace

import pytest
from runner.harness import FORMAT_1
from support import CASES, EXPECTED, case

from ctmbench import InputError, Problem
from ctmbench.cli.options import ProblemOptions
from ctmbench.report import terminal
from ctmbench.runner import comparison
from ctmbench.runner.formulations import formulation, miniature
from ctmbench.runner.settings import Contender, Entry, Limits, Profile, parse_memory
from ctmbench.runner.sources import ProblemStream
from ctmbench.runner.store.folder import RunFolder, read_run
from ctmbench.runner.workers.pools import LocalPool
from ctmbench.runner.workers.process import WorkerProcess


def test_options_are_typed():
    entry = Entry.parse("x:steps=5,tol=1e-9, warm=True,method=l-bfgs,sizes=[1, 2],limit=NaN")
    assert entry.backend == "x"
    assert entry.options == {
        "steps": 5, "tol": 1e-9, "warm": True, "method": "l-bfgs", "sizes": [1, 2], "limit": "NaN",
    }  # fmt: skip


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: Entry.parse("x:steps"),
        lambda: Entry.parse("x:a=1,a=2"),
        lambda: parse_memory("2"),
        lambda: parse_memory("0GB"),
        lambda: Limits(0, 1),
        lambda: Limits(float("nan"), 1),
        lambda: Limits(1e-6, 0),
        lambda: Limits(1e-6, float("inf")),
        lambda: ProblemStream(["quik"], ProblemOptions(), seed=0),
        lambda: ProblemStream(["quick"], ProblemOptions({"noise": -1}), seed=0),
        lambda: ProblemStream([str(CASES / "one-user.json")], ProblemOptions(), seed=0, only=2),
    ],
)
def test_bad_settings_are_refused(attempt):
    with pytest.raises(InputError):
        attempt()


def test_every_setting_changes_a_backends_identity():
    entry, profile, limits = Entry.parse("x:a=1"), Profile({"v": "1"}), Limits(1e-6, 30)
    contenders = [
        Contender(entry, profile, limits),
        Contender(Entry.parse("x:a=2"), profile, limits),
        Contender(entry, Profile({"v": "2"}), limits),
        Contender(entry, profile, Limits(1e-6, 30, proves=False)),
        Contender(entry, profile, Limits(1e-6, 30, traces=True)),
        *(Contender(entry, profile, Limits(*v)) for v in [(1e-3, 30), (1e-6, 7), (1e-6, 30, 1e9)]),
    ]
    assert len({contender.identity for contender in contenders}) == len(contenders)


def test_memory_has_units():
    assert [parse_memory(text) for text in ("500MB", "1.5g", "2 GiB")] == [5e8, 1.5e9, 2**31]


def test_the_default_memory_limit_is_a_share_of_a_containers(monkeypatch):
    monkeypatch.setattr("ctmbench.runner.settings.group_limits", lambda: [2**63, 10**9])
    assert [Limits(1e-6, 30).memory_for(jobs) for jobs in (1, 2)] == [5e8, 2.5e8]


def test_the_interpreter_is_measured_and_not_its_launcher(tmp_path, monkeypatch):
    (launcher := tmp_path / "python").write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit\n')
    launcher.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(launcher))
    with closing(WorkerProcess("ctmbench.runner.workers.solver")) as worker:
        worker.ask("start", "full-power", {}, True)
        assert worker.memory() > 2e7


def test_a_command_has_double_quotes_on_windows(monkeypatch):
    monkeypatch.setattr(terminal, "os", SimpleNamespace(name="nt"))
    assert terminal.command_line([r"C:\a\b", r"C:\a b"]) == r'C:\a\b "C:\a b"'


def test_a_stream_keeps_no_problem_that_it_has_passed():
    stream = iter(ProblemStream(["soak"], ProblemOptions(), seed=0))
    seen = [weakref.ref(next(stream)[1]) for _ in range(30)]
    gc.collect()
    assert sum(reference() is not None for reference in seen) <= 2


@pytest.mark.parametrize(("suite", "size"), [("paper", 700), ("soak", 10_000), ("scaling", 7)])
def test_a_long_suite_gives_its_size_in_advance(suite, size):
    assert ProblemStream([suite], ProblemOptions(), seed=0).expected == size


def test_counting_ahead_changes_nothing_else():
    counted, plain = (ProblemStream(["quick"], ProblemOptions(), seed=3) for _ in range(2))
    counted.count_ahead()
    digests = [(position, problem.digest()) for position, problem in plain]
    assert [(position, problem.digest()) for position, problem in counted] == digests
    assert counted.expected == len(digests)


@pytest.mark.parametrize("name", EXPECTED)
def test_the_warm_up_is_another_problem_of_the_same_kind(name):
    problem = case(name)
    small = miniature(problem)
    assert isinstance(small, Problem)
    assert small.digest() != problem.digest()
    assert formulation(small) == formulation(problem).removeprefix("weighted ")


def test_a_specialist_joins_by_default_only_if_it_accepts_every_problem(monkeypatch):
    monkeypatch.setattr(comparison, "backend_names", lambda: ["perron", "wmmse", "native"])
    limits, plain = Limits(1e-6, 30), Problem([[9, 1], [2, 7]])
    fair, rate = (plain.replace(cost=cost) for cost in ("max-min-sinr", "sum-rate"))

    def joined(problems, *named):
        stream = ProblemStream([problems], ProblemOptions(), seed=0)
        contenders, _ = comparison.line_up(pool, list(map(Entry.parse, named)), limits, stream)
        return [contender.entry.label for contender in contenders]

    with closing(LocalPool(limits, 1)) as pool:
        assert joined([fair, fair]) == ["perron", "native"]
        assert joined([rate]) == ["wmmse", "native"]
        assert joined([fair, fair, rate]) == ["native"]
        assert joined([fair, rate], "wmmse") == ["wmmse"]


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="not a run folder"):
        RunFolder(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["results.csv"]


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (json.dumps({"format": 2}), "newer ctmbench"),
        (json.dumps({"format": 1, "commands": []}), "damaged"),
        (json.dumps({"format": 1, "commands": [{"seed": 1}]}), "damaged"),
        ('{"format": 1, "comm', "damaged"),
        ("[]", "damaged"),
    ],
)
def test_a_record_that_cannot_be_read_is_not_overwritten(tmp_path, record, cause):
    folder = shutil.copytree(FORMAT_1, tmp_path / "run")
    (folder / "run.json").write_text(record)
    for attempt in (read_run, RunFolder):
        with pytest.raises(InputError, match=cause):
            attempt(folder)
    assert (folder / "run.json").read_text() == record
