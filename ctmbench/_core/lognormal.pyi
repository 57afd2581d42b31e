import numpy as np
from numpy.typing import NDArray

from ctmbench._core.channel import Channel
from ctmbench._core.runtime import Watch
from ctmbench.model.values import Array

class LogNormal(Channel):
    def __init__(
        self,
        direct: Array,
        cross: Array,
        constants: Array,
        watch: Watch,
        outage: Array,
        quantiles: Array,
        deviation: float,
        samples: Array,
        dimensions: NDArray[np.intp],
        exact: bool,
    ) -> None: ...
