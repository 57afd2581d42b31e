from ctmbench.model.values import Array

class RateModel:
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
    ) -> None: ...
