"""FPLinQ and greedy, the usual heuristics for on/off scheduling."""

from ctmbench_scheduling.backends import Fplinq, Greedy

__all__ = ["Fplinq", "Greedy"]
