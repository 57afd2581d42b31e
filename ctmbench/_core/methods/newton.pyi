from ctmbench._core.methods.monitor import Monitor, Stop
from ctmbench._core.methods.objective import SmoothObjective
from ctmbench.model.values import Array

class Newton:
    def __init__(self, cost: SmoothObjective, monitor: Monitor) -> None: ...
    def run(self, log_powers: Array, tolerance: float, warm: bool) -> Stop: ...
