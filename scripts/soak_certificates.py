"""Verifies the certificates of random problems, so that ball arithmetic judges the referee. Fails
unless each claim is verified, and no powers that keep the limits exactly beat a bound."""

from functools import partial

import typer
from certified import complaint, soak_certificate
from soaking import run


def outcome(seed: int, index: int) -> tuple[str, str]:
    """The status of one problem, and a complaint if the checker and the referee disagree."""
    if (line := soak_certificate(seed, index)) is None:
        return "without a certificate", ""
    words = complaint(line)
    return line["status"], words and f"{index}: {line['problem']['name']} {words}"


def main(seed: int = 0, count: int = 2000) -> None:
    """Verifies certificates for the problems of the other soaks."""
    _, failures = run(partial(outcome, seed), count)
    raise typer.Exit(bool(failures))


if __name__ == "__main__":
    typer.run(main)
