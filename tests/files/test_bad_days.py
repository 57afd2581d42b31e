"""Locked files, full disks, signals, and little memory."""

import errno
import json
import os
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import typer
from files.program import run_here
from files.writers import GAINS
from support import run_cli

import ctmbench
from ctmbench.cli.endings import tidy_endings
from ctmbench.files.capacity import free_memory
from ctmbench.files.powers import read_powers
from ctmbench.files.problems import read_problems
from ctmbench.files.reading import ReadOptions
from ctmbench.report.exports import staged

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signal or limit")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("g.npy", GAINS)
    Path("best.json").write_text("old")
    return tmp_path


def refuse(*arguments):
    raise PermissionError(errno.EACCES, "Permission denied")


def assert_unchanged(folder):
    assert sorted(each.name for each in folder.iterdir()) == ["best.json", "g.npy"]
    assert (folder / "best.json").read_text() == "old"


def test_results_are_kept_if_the_old_file_cannot_be_replaced(folder, monkeypatch):
    monkeypatch.setattr(Path, "replace", refuse)
    done = run_here("solve", "g.npy", "--out", "best.json")
    kept = Path(done.stderr.split("kept as ")[1].strip())
    assert done.returncode == 2
    assert json.loads(kept.read_text())["status"] == "optimal"
    kept.unlink()
    assert_unchanged(folder)


def test_the_certificate_is_kept_too(folder, monkeypatch):
    monkeypatch.setattr(Path, "replace", refuse)
    done = run_here("solve", "g.npy", "--out", "best.json", "--certificate", "proof.jsonl")
    kept = [Path(part.split(";")[0].strip()) for part in done.stderr.split("kept as ")[1:]]
    assert [json.loads(path.read_text())["status"] for path in kept] == ["optimal"] * 2


def test_a_report_is_replaced_whole_or_kept_beside_the_old_one(tmp_path, monkeypatch):
    def write(text, *names):
        with staged(tmp_path, ["extra"]) as new:
            for name in names:
                (new / name).write_text(text)

    def held(folder):
        return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}

    write("old", "a.csv", "b.csv", "extra.csv")
    usual, old = Path.replace, held(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(ctmbench.InputError) as caught:
        patch.setattr(Path, "replace", lambda p, to: refuse() if p.name == "c" else usual(p, to))
        write("new", "a.csv", "b.csv", "c")
    assert held(tmp_path) == old
    kept = Path(str(caught.value).split("kept as ")[1])
    assert held(kept) == dict.fromkeys(["a.csv", "b.csv", "c"], "new")
    write("new", "a.csv", "b.csv")
    assert held(tmp_path) == dict.fromkeys(["a.csv", "b.csv"], "new")


def test_a_stale_link_in_a_report_goes_without_the_file_that_it_names(tmp_path):
    (report := tmp_path / "report").mkdir()
    (paper := tmp_path / "paper.csv").write_text("mine")
    (report / "extra.csv").symlink_to(paper)
    with staged(report, ["extra"]) as new:
        (new / "a.csv").write_text("new")
    assert [path.name for path in report.iterdir()] == ["a.csv"]
    assert paper.read_text() == "mine"


def test_a_file_that_is_held_open_is_refused_before_solving(folder, monkeypatch):
    usual = Path.open
    monkeypatch.setattr(
        Path, "open", lambda p, *a, **k: refuse() if p.name == "best.json" else usual(p, *a, **k)
    )
    done = run_here("solve", "g.npy", "--out", "best.json")
    assert done.stderr == "error: cannot write best.json: another program has it open; close it\n"


def while_writing(step):
    script = f"""
import os, resource, signal, sys, typer
from ctmbench.cli.endings import tidy_endings
from ctmbench.atomic import atomic_path
signal.signal(signal.SIGHUP, signal.SIG_DFL)
try:
    with tidy_endings(), atomic_path("best.json") as temporary:
        temporary.write_text("new")
        {step}
        temporary.write_text("new" * 1000)
except typer.Exit as end:
    sys.exit(end.exit_code)
"""
    command = [sys.executable, "-c", script]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_leaves_no_temporary_file(folder, name):
    done = while_writing(f"os.kill(os.getpid(), signal.{name})")
    assert done.returncode == 128 + getattr(signal, name)
    assert_unchanged(folder)


@posix
def test_a_full_disk_names_the_file(folder):
    done = while_writing("resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))")
    assert "File too large: 'best.json'" in done.stderr
    assert_unchanged(folder)


def on_a_full_disk(size, *arguments):
    import resource

    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        return run_here(*arguments)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@posix
@pytest.mark.parametrize("name", ["p.npy", "p.npz", "p.mat", "p.csv"])
def test_results_that_are_cut_short_do_not_appear(folder, name):
    done = on_a_full_disk(140, "solve", "g.npy", "--out", name)  # Just past a .npy's header.
    assert done.stderr.endswith(f"error: {name}: File too large\n")
    assert_unchanged(folder)


@posix
def test_a_full_disk_leaves_the_old_report_whole(folder):
    def report():
        return {path.name: path.read_bytes() for path in Path("scores").iterdir()}

    run_here("check", "g.npy", "--powers", "1", "--report", "scores")
    old = report()
    done = on_a_full_disk(4096, "check", "g.npy", "--powers", "1,0.5,1,1", "--report", "scores")
    assert done.stderr.endswith("error: cannot write the report to scores: File too large\n")
    assert report() == old


def test_help_fits_a_windows_code_page():
    done = run_cli(
        "solve", "--help", env=os.environ | {"PYTHONIOENCODING": "cp1252"}, errors="replace"
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_windows_closed_pipe_is_told_from_other_invalid_arguments(monkeypatch):
    class Closed:
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    with pytest.raises(OSError, match="Invalid argument"), tidy_endings():
        Closed().write("to another file")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Closed())
        with pytest.raises(typer.Exit) as end, tidy_endings():
            print("a result")
    assert end.value.exit_code == 141


@pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
@pytest.mark.parametrize(
    ("groups", "file"),
    [
        ("4:memory:/job/step\n0::/", "memory/job/memory.limit_in_bytes"),
        ("4:cpu,memory:/job", "memory/memory.limit_in_bytes"),
        ("0::/job/step", "job/memory.max"),
    ],
)
def test_a_jobs_memory_limit_is_seen(monkeypatch, groups, file):
    texts = {"/proc/self/cgroup": groups, f"/sys/fs/cgroup/{file}": "1000"}
    monkeypatch.setattr(Path, "read_text", lambda path: texts.get(str(path), "max"))
    assert free_memory() == 0


@pytest.mark.parametrize(("start", "between", "end"), [("", "\n", ""), ("[\n", ",\n", "\n]\n")])
def test_only_the_powers_of_json_lines_are_kept(folder, start, between, end):
    np.save("stack.npy", np.broadcast_to(GAINS, (1000, 4, 4)))
    problems, path = read_problems(Path("stack.npy"), {}), Path("best.jsonl")
    lines = (json.dumps({"powers": [k] * 4, "message": "x" * 10_000}) for k in range(1000))
    path.write_text(start + between.join(lines) + end)
    tracemalloc.start()
    powers, _ = read_powers(path, problems, ReadOptions())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert powers[:, 0].tolist() == list(range(1000))
    assert peak < path.stat().st_size / 2


def test_a_list_of_results_that_is_cut_short_is_refused(folder):
    Path("best.json").write_text('[\n{"powers": [1, 1, 1, 1]},\n')
    assert "never closed" in run_here("check", "g.npy", "--powers", "best.json").stderr


def test_a_fault_without_a_file_is_told_in_words(monkeypatch):
    def fail(**settings):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(sys.modules["ctmbench.cli.app"], "app", fail)
    assert run_here("solve").stderr == "error: No space left on device\n"
