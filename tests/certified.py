"""Certificates for the tests and the soak of the checker."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from flint import arb, ctx
from schedule_soak import schedule_problem
from sum_rate_soak import sum_rate_problem

from ctmbench import check, solve, verify
from ctmbench.referee.export import why_not
from ctmbench.scenarios.soak import soak_problem

# Of the referee's figures, against the exact ones.
_ROUNDING = 1e-11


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
    return verify.check(verify.parse(json.dumps(line).encode()))


def proves(line, bound):
    """Whether the proof shows that no powers within the limits cost less, whatever is claimed."""
    read = verify.parse(json.dumps(line).encode())
    try:
        with ctx.workprec(verify.PRECISION):
            return verify.is_proved(verify.Problem(read["problem"]), read["proof"], arb(bound))
    except verify.UnprovedError:
        return False


def soak_certificate(seed, index):
    """Of a problem from one of the other soaks, and at times of powers that are a little off."""
    number, kind = divmod(index, 8)
    if kind == 0:
        problem = schedule_problem(seed, number)
    elif kind < 3:
        problem = sum_rate_problem(seed, number, ("sum-rate", "energy-efficiency")[kind - 1])
    else:
        problem = soak_problem(seed, index, further=kind > 3)
    if why_not(problem):
        return None
    line = certificate(problem)
    if number % 3 or line["status"] != "optimal":
        return line
    random = np.random.default_rng([seed, index])
    if problem.on_off:
        factors = random.random(problem.shape) < 0.8
    else:
        factors = 1 - random.random(problem.shape) * 10 ** random.uniform(-8, 0)
    worse = certificate(problem, np.maximum(line["powers"] * factors, problem.min_power))
    return line if worse["status"] == "violated" else worse


def complaint(line):
    """Where the checker and the referee disagree on a certificate. Empty text if they do not."""
    found = verdict(line)
    if not found["verified"]:
        return f"is {line['status']}, but {found['message']}"
    if found["violation"] is None or not line["cost"]:
        return ""
    bare = {"status": "suboptimal", "lower_bound": 0, "proof": {"kind": "none", "reason": ""}}
    strict = bare | {"tolerance": max(_ROUNDING, found["violation"])}
    if not verdict(line | strict)["verified"]:
        return "has a cost that is off by more than rounding"
    most = line["cost"] * (1 + _ROUNDING)
    if found["violation"] == 0 and (line["lower_bound"] > most or proves(line, most)):
        return "has powers that beat its bound"
    return ""
