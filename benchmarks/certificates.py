"""The time to verify a certificate of 57 users, against the time to solve its problem."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from timing import Row, cellular, timed

from ctmbench import Problem, solve, verify

USERS, _NETWORKS = 57, 7
_VERSIONS: dict[str, dict[str, Any]] = {
    "`sum`": {},
    "`max`": {"cost": "max"},
    "`proportional-fair`": {"cost": "proportional-fair"},
    "`sum` with short packets": {"error_probability": 1e-5},
    "`energy`": {"cost": "energy", "circuit_power": 0.05, "amplifier_efficiency": 0.35},
    "`sum` under Rayleigh fading": {"fading": "rayleigh", "outage": 0.05},
}


def _ratio(problem: Problem) -> float:
    with TemporaryDirectory() as folder:
        solve(problem, certificate=(path := Path(folder, "certificate.jsonl")))
        line = path.read_bytes()
    seconds, verdict = timed(lambda: verify.check(verify.parse(line)))
    assert verdict["verified"], verdict["message"]
    return seconds / timed(partial(solve, problem))[0]


def rows() -> Iterator[Row]:
    """From the line's text to its verdict."""
    for work, keys in _VERSIONS.items():
        ratio = median(map(_ratio, cellular(USERS, _NETWORKS, **keys)))
        yield Row(f"Verifying {work}, {USERS} users", "Our own `solve`", ratio, "at most 100×")
