from ctmbench.model.values import Array

class RateModel:
    has_weights: bool
    def __init__(
        self,
        cross: Array,
        noise: Array,
        own: Array,
        weights: Array,
        floors: Array,
        loads: Array,
        limits: Array,
        row_errors: Array,
        draws: Array | None = None,
        circuit: float = 0,
    ) -> None: ...
