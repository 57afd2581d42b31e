"""Fading laws."""

import math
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
