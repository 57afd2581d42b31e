import numpy as np
from numpy.typing import NDArray

from ctmbench._core.channel.curve import LinkCurve
from ctmbench._core.methods.least import LeastPowers
from ctmbench._core.methods.monitor import Monitor
from ctmbench._core.methods.samples import Samples
from ctmbench._core.methods.small import SideBySide
from ctmbench.model.values import Array

class BatchMethod:
    powers: Array
    iterations: NDArray[np.intp]
    stops: NDArray[np.int8]
    def run(self, tolerance: float, first: SideBySide | None = None) -> None: ...

class NewtonOnEach(BatchMethod):
    def __init__(
        self,
        samples: Samples,
        curve: type[LinkCurve],
        constants: Array,
        weights: Array,
        self_ratios: Array | None,
        order: float,
        monitor: Monitor,
    ) -> None: ...

class LeastPowersOnEach(BatchMethod):
    of_demands: list[Array]
    of_budgets: Array | None
    def __init__(self, samples: Samples, method: LeastPowers, is_mixed: bool) -> None: ...
