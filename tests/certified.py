"""Certificates for the tests and the soak of the checker."""

import json
import math
from pathlib import Path
from tempfile import TemporaryDirectory

from flint import ctx

from ctmbench import check, solve, verify


def certificate(problem, powers=None, **settings):
    """Of native's answer, or of these powers, as plain lists and numbers."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "certificate.jsonl")
        if powers is None:
            solve(problem, certificate=path, **settings)
        else:
            check(problem, powers, certificate=path, **settings)
        return json.loads(path.read_text())


def verdict(line):
    return verify.check(verify.parse(json.dumps(line)))


def proved_bound(line):
    """What the proof alone gives, whatever is claimed. It is infinite for limits in conflict."""
    read = verify.parse(json.dumps(line))
    with ctx.workprec(verify.PRECISION):
        bound = verify.lower_bound(verify.Problem(read["problem"]), read["proof"])
    return math.inf if bound is None else float(bound)
