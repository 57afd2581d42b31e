"""WMMSE, the usual heuristic for the sum rate."""

from ctmbench_wmmse.backend import Wmmse

__all__ = ["Wmmse"]
