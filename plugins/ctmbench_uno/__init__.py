"""Uno, on `ctmbench.SmoothProgram`."""

from ctmbench_uno.backend import Uno, uno_options

__all__ = ["Uno", "uno_options"]
