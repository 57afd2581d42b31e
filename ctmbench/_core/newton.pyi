from ctmbench._core.balance import Balance
from ctmbench.model.values import Array

class Newton:
    iterations: int
    def __init__(self, cost: Balance) -> None: ...
    def run(self, log_powers: Array, tolerance: float, warm: bool) -> bool: ...
