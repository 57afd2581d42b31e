from ctmbench._core.runtime import Deadline
from ctmbench._core.search.rates import RateModel
from ctmbench.model.values import Array

class Flips:
    best: float
    powers: Array
    is_feasible: bool
    def __init__(self, owner: RateModel, deadline: Deadline) -> None: ...
    def sketch(self, start: Array | None, most_work: float) -> None: ...
