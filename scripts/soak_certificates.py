"""Verifies the certificates of random problems, so that ball arithmetic judges the referee. Fails
unless each claim is verified, and no powers that keep the limits exactly beat either bound."""

from functools import partial

import typer
from certified import certificate, proved_bound, verdict
from soaking import run
from sum_rate_soak import sum_rate_problem

from ctmbench.referee.export import why_not
from ctmbench.scenarios.soak import soak_problem

# One problem in this many needs a search.
_SEARCH_EVERY = 3
# Of the referee's cost, which stands in for the exact one.
_ROUNDING = 1e-12


def outcome(seed: int, index: int) -> tuple[str, str]:
    """The status of one problem, and a complaint if the checker and the referee disagree."""
    number, place = divmod(index, _SEARCH_EVERY)
    if place == 0:
        problem = sum_rate_problem(seed, number)
    else:
        problem = soak_problem(seed, index, further=index % 2 == 1)
    if why_not(problem):
        return "without a certificate", ""
    line = certificate(problem)
    status, found = line["status"], verdict(line)
    if not found["verified"]:
        return status, f"{problem} is {status}, but {found['message']}"
    if found["violation"] == 0 and line["cost"]:
        proved, most = proved_bound(line), line["cost"] * (1 + _ROUNDING)
        if not max(proved, line["lower_bound"]) <= most:
            return status, f"{problem}: its powers beat the bound {proved} or {line['lower_bound']}"
    return status, ""


def main(seed: int = 0, count: int = 1500) -> None:
    """Verifies certificates for the problems of the other soaks."""
    _, failures = run(partial(outcome, seed), count)
    raise typer.Exit(bool(failures))


if __name__ == "__main__":
    typer.run(main)
