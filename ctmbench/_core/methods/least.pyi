from ctmbench._core.channel.state import StateChannel
from ctmbench._core.methods.demands import Demand
from ctmbench._core.methods.monitor import Monitor, Stop
from ctmbench.model.values import Array

class LeastPowers:
    level: float
    error: float
    def __init__(
        self,
        channel: StateChannel,
        demands: list[Demand],
        monitor: Monitor,
        samples: int = 1,
        self_ratios: Array | None = None,
        floors: Array | None = None,
        budgets: Array | None = None,
        prices: Array | None = None,
    ) -> None: ...
    def run(self, log_powers: Array, tolerance: float) -> Stop: ...
    def multipliers(self) -> tuple[Array, Array]: ...
