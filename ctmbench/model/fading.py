"""Fading laws."""

import math
from functools import cache
from typing import Any, Literal, Self

from ctmbench.errors import InputError, suggest
from ctmbench.model.values import Range, brief, number

_SHAPE = Range(lambda m: 0.5 <= m <= 1e4, "between 0.5 and 10000")
_DEVIATION = Range(lambda sigma: 0 < sigma <= 40, "above 0 and at most 40 (dB)")


class Fading(str):
    """One of "rayleigh", "nakagami:m" and "lognormal:σ": that text, with its parts as attributes.

    `family` is "nakagami" (Rayleigh is m = 1) or "lognormal". `parameter` is m, or σ in dB.
    """

    family: Literal["nakagami", "lognormal"]
    parameter: float

    def __new__(cls, text: object, label: str = "fading") -> Self:
        word, colon, argument = (part.strip() for part in str(text).lower().partition(":"))
        word = word.replace("-", "")
        if word == "rayleigh" and not colon:
            spelling, word, parameter = word, "nakagami", 1.0
        elif word in ("nakagami", "lognormal") and colon:
            letter, allowed = ("m", _SHAPE) if word == "nakagami" else ("σ", _DEVIATION)
            parameter = number(argument.removesuffix("db"), f"{letter} in {label}", allowed)
            spelling = f"{word}:{repr(parameter).removesuffix('.0')}"
        elif word in ("rice", "rician", "ricean"):
            raise InputError(
                f"{label} is {brief(text)}, for which the problem is not known to be convex; "
                "use 'nakagami:m' with m = (K + 1)² / (2K + 1)"
            )
        else:
            known = ["rayleigh", "nakagami:m", "lognormal:σ"]
            raise InputError(f"{label} is {brief(text)}; {suggest(text, known)}")
        self = super().__new__(cls, spelling)
        self.__dict__.update(family=word, parameter=parameter)
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Fading cannot be changed")

    @property
    def is_rayleigh(self) -> bool:
        """True for "rayleigh" and for "nakagami:1"."""
        return self.family == "nakagami" and self.parameter == 1

    @property
    def log_deviation(self) -> float:
        """A log-normal law's deviation in natural-log units."""
        return self.parameter * math.log(10) / 10


def check_fading(law: Fading | None, cross: Fading | None, outage: Any, correlation: float) -> None:
    """Rejects keys of fading that do not go together."""
    if law is None:
        given = {"outage": outage, "cross_fading": cross, "fading_correlation": correlation or None}
        for key, value in given.items():
            if value is not None:
                raise InputError(f"{key} is given without fading; add a law, such as 'rayleigh'")
    elif outage is None:
        raise InputError(f"fading is '{law}' but outage is missing; add a limit, such as 0.05")
    elif cross and cross.family != law.family:
        raise InputError(
            f"cross_fading '{cross}' does not mix with fading '{law}'; Rayleigh and Nakagami "
            "mix with each other, and log-normal with log-normal"
        )
    elif correlation and (law.family != "lognormal" or cross not in (None, law)):
        raise InputError("fading_correlation needs log-normal fading with one σ for all links")
    if law and law.family == "lognormal":
        _load_sobol()


@cache
def _load_sobol() -> None:
    """SciPy's module and its tables are slow to load, and must not use up a time limit."""
    from scipy.stats import qmc

    qmc.Sobol(2, scramble=False)
