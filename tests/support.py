"""What tests in several folders share."""

import json
import subprocess
import sys
from pathlib import Path

from ctmbench import Problem

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
EXPECTED = json.loads((ROOT / "tests" / "cases-expected.json").read_text())


def case(name):
    return Problem(**json.loads((CASES / f"{name}.json").read_text()), name=name)


def run_cli(*arguments, **settings):
    command = [sys.executable, "-m", "ctmbench", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **settings)
