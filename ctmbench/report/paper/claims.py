"""The paper's claims, beside what a run measured."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ctmbench.referee.solution import DEFAULT_TOLERANCE
from ctmbench.studies.cellular import CellularStudy
from ctmbench.studies.reproduction import Reproduction
from ctmbench.studies.two_users import TwoUserStudy

PAPER_REDUCTION = 0.82


class Claim(NamedTuple):
    """What the paper says, what we found, and the rule by which the two are compared."""

    paper: str
    found: str
    consistent: bool | None
    """None if the run is too small to tell."""
    rule: str

    @property
    def verdict(self) -> str:
        """`consistent`, in words."""
        return {True: "Consistent", False: "Not consistent", None: "Not tested"}[self.consistent]


def claims(reproduction: Reproduction) -> list[Claim]:
    """Every numerical claim of the paper."""
    study = reproduction.cellular
    return [
        _reduction(reproduction),
        _long_times(study),
        _robust_times(study),
        _outages(study),
        *_regions(reproduction.two_users),
    ]


def reduction_in_words(reproduction: Reproduction) -> str:
    """The chosen seed's reduction, and its spread over the seeds."""
    study, reductions = reproduction.cellular, reproduction.reductions
    text = f"{study.reduction:.1%} with seed {study.seed}"
    if len(reductions) == 1:
        return text
    return (
        f"{text}; over {len(reductions)} seeds, {reductions.min():.1%} to {reductions.max():.1%}, "
        f"with a median of {np.median(reductions):.1%}"
    )


def milliseconds(seconds: float) -> str:
    """A time to three digits, without an exponent."""
    return np.format_float_positional(1e3 * seconds, 3, fractional=False, trim="-")


def _reduction(reproduction: Reproduction) -> Claim:
    reductions = reproduction.reductions
    reaching = int((reductions >= PAPER_REDUCTION).sum())
    return Claim(
        f"Optimal powers cut the mean time of full power by about {PAPER_REDUCTION:.0%}.",
        f"{reduction_in_words(reproduction)}. Seeds that reach {PAPER_REDUCTION:.0%}: "
        f"{reaching} of {len(reductions)}.",
        0 < reaching < len(reductions) if len(reductions) > 1 else None,
        f"{PAPER_REDUCTION:.0%} lies within the range over the seeds",
    )


def _long_times(study: CellularStudy) -> Claim:
    full, optimal = study.full_power.times, study.optimal.times
    long = float(np.quantile(full, 0.99))
    share = float((optimal > long).mean())
    return Claim(
        "Optimal powers all but remove very long times.",
        f"At full power 1% of packets take over {milliseconds(long)} ms, and the longest takes "
        f"{milliseconds(full.max())} ms. With optimal powers {share:.3%} do, and the longest takes "
        f"{milliseconds(optimal.max())} ms.",
        share <= 0.001,
        "that share falls at least tenfold",
    )


def _robust_times(study: CellularStudy) -> Claim:
    means = [scheme.mean_seconds for scheme in study.robust]
    limits = ", ".join(str(scheme.outage_limit) for scheme in study.robust)
    return Claim(
        "Robust power control takes longer, and the more so the stricter the outage limit q.",
        f"Means of {', '.join(map(milliseconds, means))} ms at q = {limits}, against "
        f"{milliseconds(study.optimal.mean_seconds)} ms with known channels.",
        all(a > b for a, b in pairwise([*means, study.optimal.mean_seconds])),
        "each mean exceeds the next",
    )


def _outages(study: CellularStudy) -> Claim:
    means, expected, errors = np.array([s.outage_statistics() for s in study.robust]).T
    worst = float((abs(means - expected) / errors).max())
    counted, due = (", ".join(f"{value:.2f}" for value in values) for values in (means, expected))
    return Claim(
        "The mean number of users in outage is q times the number of users.",
        f"{counted} against {due}: at most {worst:.1f} standard errors apart.",
        worst <= 3,
        "within 3 standard errors",
    )


def _regions(study: TwoUserStudy) -> list[Claim]:
    convex = study.time_stretch <= 1 + DEFAULT_TOLERANCE
    dented = study.rate_stretch > 1 + DEFAULT_TOLERANCE
    return [
        Claim(
            "The two-user completion-time region is convex.",
            f"The midpoints of {study.chords} chords are reached in at most "
            f"{study.time_stretch:.2%} of their times.",
            convex,
            "every midpoint is reached",
        ),
        Claim(
            "Its rate region is not convex.",
            f"At the midpoint of one chord, no powers give both users more than "
            f"{1 / study.rate_stretch:.1%} of their rates.",
            dented,
            "a midpoint is proved out of reach",
        ),
    ]
