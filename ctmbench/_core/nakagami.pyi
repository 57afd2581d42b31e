from ctmbench._core.channel import Channel
from ctmbench._core.runtime import Watch
from ctmbench.model.values import Array

class Nakagami(Channel):
    def __init__(
        self,
        direct: Array,
        cross: Array,
        constants: Array,
        watch: Watch,
        outage: Array,
        quantiles: Array,
        shape: float,
        cross_shape: float,
        exact: bool,
    ) -> None: ...
