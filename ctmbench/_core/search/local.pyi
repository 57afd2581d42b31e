from ctmbench._core.runtime import Deadline
from ctmbench._core.search.rates import RateModel
from ctmbench.model.values import Array

class LocalSearch:
    best: float
    powers: Array
    def __init__(self, owner: RateModel, anchor: Array, deadline: Deadline) -> None: ...
    def explore(self, start: Array | None, tolerance: float, most_work: float) -> None: ...
    def sketch(self, start: Array | None, most_work: float) -> None: ...
