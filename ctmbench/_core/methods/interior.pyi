from ctmbench._core.methods.monitor import Monitor, Stop
from ctmbench._core.terms.program import Program
from ctmbench.model.values import Array

class InteriorPoint:
    error: float
    infeasibility: float
    limit_price: float
    scale: float
    relaxation: float
    log_powers: Array
    def __init__(
        self,
        program: Program,
        start: Array,
        depths: Array,
        caution: float,
        monitor: Monitor,
        inside: bool = False,
    ) -> None: ...
    def run(self, target: float, highest_price: float) -> Stop: ...
