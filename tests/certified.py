"""Certificates for the tests and the soak of the checker."""

import json
import math

from flint import ctx

from ctmbench import check, solve, verify
from ctmbench.backends.native import Native
from ctmbench.referee.export import certificate_line


def certificate(problem, powers=None, tolerance=1e-6, options=None):
    """Of native's answer, or of these powers, as plain lists and numbers."""
    native = Native(tolerance=1e-10 if problem.cost.is_convex else tolerance, options=options)
    native.wants_multipliers = True
    if powers is None:
        solution = solve(problem, tolerance=tolerance, options=options)
    else:
        solution = check(problem, powers, tolerance=tolerance)
    return json.loads(certificate_line(problem, solution, native.solve(problem).hint, tolerance))


def verdict(line):
    return verify.check(verify.parse(json.dumps(line)))


def proved_bound(line):
    """What the proof alone gives, whatever is claimed. It is infinite for limits in conflict."""
    read = verify.parse(json.dumps(line))
    with ctx.workprec(verify.PRECISION):
        bound = verify.lower_bound(verify.Problem(read["problem"]), read["proof"])
    return math.inf if bound is None else float(bound)
