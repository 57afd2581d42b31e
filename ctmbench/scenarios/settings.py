"""Checks on the settings of scenarios and studies."""

from numbers import Integral

from ctmbench.errors import InputError
from ctmbench.model.values import Range, brief


def between(least: float, most: float) -> Range:
    """The numbers from `least` to `most`, both included."""
    return Range(lambda value: least <= value <= most, f"between {least:g} and {most:g}")


def whole(value: object, label: str, least: int, most: int | None = None) -> int:
    """A whole number in a range."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        count = int(value)
        if least <= count and (most is None or count <= most):
            return count
    wanted = f"at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{label} is {brief(value)}; it must be a whole number, {wanted}")
