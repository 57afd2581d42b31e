"""What all commands share: the help, and how the program ends."""

import os
import re
import subprocess
import sys

import pytest
from files.program import run_here
from support import CASES, run_cli

from ctmbench.atomic import atomic_path
from ctmbench.cli.app import app

PROBLEM = CASES / "two-user-sum.json"


@pytest.mark.parametrize("arguments", [["--help"], ["-h"], ["plugin", "-h"]])
def test_no_summary_of_a_command_is_cut_off(arguments, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    done = run_here(*arguments)
    assert done.returncode == 0
    assert "..." not in done.stdout.split("Commands:")[1]


@pytest.mark.parametrize(
    "command", [*(each.name for each in app.registered_commands), "plugin new", "plugin test"]
)
def test_help_is_in_the_users_terms(command):
    text = run_here(*command.split(), "--help").stdout
    assert "Options:" in text
    assert not re.search(r"<\w|\{\w|\[default|TEXT|INTEGER|FLOAT|\w-\n", text)


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_a_reader_that_leaves_is_no_verdict(options):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "ctmbench", "solve", PROBLEM, *options]
    with os.fdopen(writer, "w") as pipe:
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, text=True, check=False)
    assert done.returncode == 141
    assert "error" not in done.stderr.lower()


@pytest.mark.parametrize("command", ["compare", "reproduce", "generate"])
def test_a_folder_that_cannot_be_made_is_named(command):
    done = run_cli(command, "--out", PROBLEM / "inside")
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: cannot create the folder {PROBLEM / 'inside'}: ")


def test_a_failed_write_names_the_users_file(tmp_path):
    with pytest.raises(FileNotFoundError) as failure, atomic_path(tmp_path / "best.json"):
        pass
    assert failure.value.filename == str(tmp_path / "best.json")


def test_a_system_error_is_given_in_words(monkeypatch):
    def refuse(*arguments):
        raise OSError(30, "Read-only file system", "best.json")

    monkeypatch.setattr("ctmbench.files.results.check_destination", refuse)
    done = run_here("solve", PROBLEM, "--out", "best.json")
    assert (done.returncode, done.stderr) == (2, "error: best.json: Read-only file system\n")
