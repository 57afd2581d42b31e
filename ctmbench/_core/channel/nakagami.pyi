from ctmbench._core.channel.state import StateChannel
from ctmbench._core.runtime import Deadline
from ctmbench.model.values import Array

class Nakagami(StateChannel):
    def __init__(
        self,
        direct: Array,
        cross: Array,
        deadline: Deadline,
        outage: Array,
        quantiles: Array,
        shape: float,
        cross_shape: float,
        exact: bool,
    ) -> None: ...
