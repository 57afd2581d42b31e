"""What tests in several folders share."""

import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

from ctmbench import Problem
from ctmbench.solving.refereeing import prove_hint

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
EXPECTED = json.loads((ROOT / "tests" / "cases-expected.json").read_text())


def case(name):
    return Problem(**json.loads((CASES / f"{name}.json").read_text()), name=name)


def prove(problem, hint):
    """What the hint proves, in plain numbers and text."""
    proofs = prove_hint(problem, hint)
    found = {name: None if v is None else v.item() or None for name, v in vars(proofs).items()}
    return SimpleNamespace(**found | {"lower_bound": proofs.lower_bound.item()})


def run_cli(*arguments, **settings):
    command = [sys.executable, "-m", "ctmbench", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **settings)
