from ctmbench._core.channel.curve import LinkCurve
from ctmbench.model.values import Array

class Demand:
    eased: bool
    def __init__(
        self,
        curve: type[LinkCurve],
        constants: Array,
        weights: Array,
        eased: bool,
        samples: int = 1,
    ) -> None: ...
