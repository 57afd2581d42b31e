"""Quantities written with a unit, such as "-83dBm", "5 MHz" or "10ms"."""

import math
import re
from typing import Literal

from ctmbench.errors import InputError

Dimension = Literal["power", "frequency", "time", "ratio", "share", "size", "rate"]

_FACTORS: dict[Dimension, dict[str, float]] = {
    "power": {"W": 1.0, "kW": 1e3, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9, "pW": 1e-12},
    "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "ratio": {},
    "share": {"%": 0.01},
    "size": {"bit": 1.0, "kbit": 1e3, "Mbit": 1e6, "B": 8.0, "kB": 8e3, "MB": 8e6, "KiB": 8192.0},
    "rate": {
        prefix + unit: 1e3**power
        for unit in ("bit/s", "bps")
        for power, prefix in enumerate(("", "k", "M", "G"))
    },
}
_DECIBEL_REFERENCES = {"power": {"dBW": 1.0, "dBm": 1e-3}, "ratio": {"dB": 1.0}}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_QUANTITY = re.compile(rf"([-+]?(?:{_NUMBER}|inf(?:inity)?))\s*([\w%/]*)", re.I)
_FRACTION = re.compile(rf"([-+]?{_NUMBER}) */ *({_NUMBER})\s*([\w%/]*)", re.I)
_SPELLINGS = str.maketrans({"−": "-", "µ": "u", "μ": "u"})


def parse_quantity(text: str, dimension: Dimension | None, label: str) -> float:
    """In watts, hertz, seconds, bits or bit/s, or as a ratio. Only b and B differ by case."""
    match = _QUANTITY.fullmatch(text.translate(_SPELLINGS).strip())
    if fraction := _FRACTION.fullmatch(text.translate(_SPELLINGS).strip()):
        if not float(fraction[2]):
            raise InputError(f"{label} is {text[:40]!r}, which divides by zero")
        match = _QUANTITY.fullmatch(f"{float(fraction[1]) / float(fraction[2])!r} {fraction[3]}")
    if match is None:
        raise InputError(f"{label} is {text[:40]!r}, which is not a number")
    number, unit = float(match[1]), match[2].lower()
    if not unit:
        return number
    if dimension is None:
        raise InputError(f"{label} is {text[:40]!r}; give a number without a unit")
    if dimension == "size":
        unit = re.sub(r"(?<![a-z])([km]?)b$", r"\1bit", unit) if match[2][-1] == "b" else unit
        unit = unit.removesuffix("s").replace("byte", "b")
    if dimension == "rate" and match[2].endswith("Bps"):
        return 8 * parse_quantity(f"{match[1]}{unit}", dimension, label)
    for name, factor in _FACTORS[dimension].items():
        if unit == name.lower():
            return number * factor
    references = _DECIBEL_REFERENCES.get(dimension, {})
    for name, reference in references.items():
        if unit == name.lower():
            return reference * 10 ** (number / 10) if number < 3000 else math.inf
    units = ", ".join([*_FACTORS[dimension], *references])
    raise InputError(f"{label} is {text[:40]!r}; a {dimension} takes one of the units {units}")


def split_density(value: object) -> tuple[object, bool]:
    """The amount in one hertz if the value is a density, such as "-174dBm/Hz"; and if it is."""
    found = re.fullmatch(r"(.*[a-z]) */ *hz\s*", value, re.I) if isinstance(value, str) else None
    return (found[1], True) if found else (value, False)
