"""Installs the rogue plugins in a folder, and runs ctmbench with them."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
from runner import rogues
from support import ROOT, run_cli

from ctmbench.runner.results import Result

FORMAT_1 = ROOT / "tests" / "runner" / "format-1"
_SUITES = ("endless", "pairs", "sizes", "faulty")


class Site:
    """A working folder whose `site` is on the path of the commands run in it."""

    def __init__(self, path, with_rogues=True):
        self.path, self.packages = path, path / "site"
        self.marks = self.packages / "marks"
        self.marks.mkdir(parents=True)
        shutil.copy(rogues.__file__, self.packages)
        self.environment = os.environ | {"PYTHONPATH": str(self.packages), "COLUMNS": "80"}
        backends = {
            name.lower(): f"rogues:{name}"
            for name, value in vars(rogues).items()
            if isinstance(value, type) and issubclass(value, rogues.Honest)
        }
        if with_rogues:
            self.register("rogues", backends, {name: f"rogues:{name}" for name in _SUITES})

    def register(self, package, backends, suites=None):
        folder = self.packages / f"{package}-1.0.dist-info"
        folder.mkdir()
        (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        lines = []
        for group, points in (("backends", backends), ("suites", suites or {})):
            lines += [f"[ctmbench.{group}]", *(f"{k} = {v}" for k, v in points.items())]
        (folder / "entry_points.txt").write_text("\n".join(lines))

    def run(self, *arguments, **settings):
        return run_cli(*arguments, cwd=self.path, env=self.environment, timeout=200, **settings)

    def start(self, *arguments, module="ctmbench", **settings):
        command = [sys.executable, "-m", module, *map(str, arguments)]
        return subprocess.Popen(command, cwd=self.path, env=self.environment, text=True, **settings)

    def compare(self, *arguments):
        """The rows of a comparison that must succeed."""
        done = self.run("compare", *arguments, "--json", "--no-report")
        assert done.returncode == 0, done.stderr
        return rows(done.stdout)

    def marked(self, name):
        path = self.marks / name
        return path.read_text().split() if path.exists() else []


def backends(*names):
    return [f"--backend={name}" for name in names]


def rows(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return [json.loads(line, parse_constant=refuse) for line in text.splitlines()]


def stored(folder):
    return rows((Path(folder) / "results.jsonl").read_text())


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


def all_ended(processes):
    def running(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(running, processes))


def result(problem="p", backend="b", status="optimal", seconds=1.0, **fields):
    """A made-up result, for testing what is computed from results."""
    answered = status in ("optimal", "suboptimal", "violated", "infeasible")
    usual = {
        "users": 2, "formulation": "sum", "position": 1, "host": "here", "jobs": 1,
        "time_limit": 100.0, "digest": problem, "identity": backend,
        "setup_seconds": seconds / 4 if answered else None,
        "solve_seconds": seconds * 3 / 4 if answered else None,
    }  # fmt: skip
    return Result(problem=problem, backend=backend, status=status, **usual | fields)
