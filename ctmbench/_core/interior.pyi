from ctmbench._core.program import Program
from ctmbench.model.values import Array

class InteriorPoint:
    iterations: int
    error: float
    scale: float
    relaxation: float
    log_powers: Array
    def __init__(self, program: Program, start: Array, caution: float) -> None: ...
    def run(self, target: float, highest_price: float) -> None: ...
