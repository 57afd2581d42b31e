from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ctmbench._core.channel.state import StateChannel
from ctmbench._core.runtime import Deadline
from ctmbench.model.values import Array

class LogNormal(StateChannel):
    def __init__(
        self,
        direct: Array,
        cross: Array,
        deadline: Deadline,
        outage: Array,
        quantiles: Array,
        deviation: float,
        samples: Sequence[tuple[Array, Array]],
        rules: NDArray[np.intp],
        dimensions: NDArray[np.intp],
        exact: bool,
    ) -> None: ...
