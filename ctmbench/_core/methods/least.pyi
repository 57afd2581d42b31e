from typing import final

from ctmbench._core.methods.batched import BatchMethod
from ctmbench._core.methods.demands import Demand
from ctmbench._core.methods.monitor import Monitor
from ctmbench._core.methods.samples import Samples
from ctmbench.model.values import Array

@final
class LeastPowers(BatchMethod):
    figures: list[Array]
    multipliers: list[Array]
    def __init__(
        self,
        samples: Samples,
        demands: list[Demand],
        monitor: Monitor,
        for_any_bound: bool,
        self_ratios: Array | None = None,
        floors: Array | None = None,
        budgets: Array | None = None,
        prices: Array | None = None,
    ) -> None: ...
