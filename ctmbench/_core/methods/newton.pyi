from typing import final

from ctmbench._core.channel.curve import LinkCurve
from ctmbench._core.methods.batched import BatchMethod
from ctmbench._core.methods.monitor import Monitor
from ctmbench._core.methods.samples import Samples
from ctmbench.model.values import Array

@final
class NewtonOnEach(BatchMethod):
    def __init__(
        self, samples: Samples, curve: LinkCurve, weights: Array, order: float, monitor: Monitor
    ) -> None: ...
