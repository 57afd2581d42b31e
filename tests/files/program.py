"""Runs the program in this process, which spares each test the start of an interpreter."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest.mock import patch

import pytest

from ctmbench.cli.app import main


def run_here(*arguments):
    command = ["ctmbench", *map(str, arguments)]
    with (
        patch.object(sys, "argv", command),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as errors,
        pytest.raises(SystemExit) as end,
    ):
        main()
    return CompletedProcess(command, end.value.code, out.getvalue(), errors.getvalue())
