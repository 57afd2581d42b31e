"""The costs `max` and `max-min-sinr` as an eigenvalue problem, in NumPy and SciPy."""

from ctmbench_perron.backend import Perron

__all__ = ["Perron"]
