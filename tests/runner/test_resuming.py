"""Nothing finished is lost or counted twice, and nothing stale is reused."""

import json
import resource
import signal
import subprocess

import psutil
import pytest
from runner.harness import Site, all_ended, rows, stored, wait_for

COMMAND = ["endless", "--limit=5", "--backend=logs", "--out=run"]
NAMES = [f"p{n}" for n in range(5)]


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def assert_resumes(site, solved=NAMES):
    found = site.compare(*COMMAND)
    assert [(row["problem"], row["status"]) for row in found] == [(n, "optimal") for n in NAMES]
    assert stored(site.path / "run") == found
    assert site.marked("solved") == solved


@pytest.mark.parametrize(
    ("interruption", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 143)]
)
def test_an_interrupted_run_leaves_no_worker_and_resumes(site, interruption, status):
    (site.marks / "hold").touch()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with site.start("compare", *COMMAND, "--json", **pipes) as parent:
        try:
            early = [json.loads(parent.stdout.readline()) for _ in range(3)]
            held = wait_for(lambda: site.marked("held"))
            family = psutil.Process(parent.pid).children(recursive=True)
            assert {int(pid) for pid in held[1:]} < {member.pid for member in family}
            if interruption == signal.SIGKILL:
                second = site.run("compare", *COMMAND)
                assert (second.returncode, second.stderr.count("\n")) == (2, 1)
                assert "in use" in second.stderr
        finally:
            parent.send_signal(interruption)
        errors = parent.communicate(timeout=20)[1]
    assert parent.returncode == status
    assert interruption == signal.SIGKILL or "--out run resumes" in errors
    wait_for(lambda: all_ended(family), 20)
    assert stored(site.path / "run") == early
    (site.marks / "hold").unlink()
    assert_resumes(site)
    assert stored(site.path / "run")[:3] == early


def test_a_full_disk_tears_a_line_and_loses_nothing_else(site):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    site.environment["PYTHONDONTWRITEBYTECODE"] = "1"
    done = site.run("compare", *COMMAND, "--json", preexec_fn=fill_disk)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("error: cannot write to run")
    kept = len(rows(done.stdout))
    assert 0 < kept < 5
    assert not (site.path / "run" / "results.jsonl").read_text().endswith("\n")
    (site.marks / "solved").unlink()
    assert_resumes(site, NAMES[kept:])


def test_errors_and_damaged_lines_are_tried_again(site):
    (site.marks / "fail").touch()
    assert site.compare(*COMMAND)[1]["status"] == "error"
    path = site.path / "run" / "results.jsonl"
    lines = path.read_bytes().splitlines(keepends=True)
    lines[2] = b"\0\xff\n"
    path.write_bytes(b"".join(lines).rstrip())
    for name in ("fail", "solved"):
        (site.marks / name).unlink()
    assert_resumes(site, ["p1", "p2"])
    assert not (site.path / "run" / "earlier.jsonl").exists()


def test_results_are_reused_only_for_the_same_question(site):
    def solves(*changes):
        before = len(site.marked("solved"))
        found = site.compare("endless", "--limit=1", "--backend=logs", "--out=run", *changes)
        assert stored(site.path / "run") == found
        return len(site.marked("solved")) - before

    assert solves() == 1
    assert solves("--seed=1") == 1
    assert solves("--tolerance=1e-3") == 1
    assert solves("--limit=2") == 1
    (site.marks / "version").write_text("2")
    assert solves() == 1
    with (site.packages / "rogues.py").open("a") as source:
        source.write("# An edit without a new version number.\n")
    assert solves() == 1
    assert len(rows((site.path / "run" / "earlier.jsonl").read_text())) == 5
