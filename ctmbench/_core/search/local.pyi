from ctmbench._core.runtime import Deadline
from ctmbench._core.search.rates import RateModel
from ctmbench.model.values import Array

class LocalSearch:
    best: float
    powers: Array
    def __init__(self, owner: RateModel, anchor: Array, deadline: Deadline) -> None: ...
