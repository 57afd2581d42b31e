from ctmbench._core.methods.small import SideBySide
from ctmbench.model.values import Array, Indices

class BatchMethod:
    powers: Array
    stops: Indices
    def run(
        self,
        tolerance: float,
        places: Indices | None = None,
        start: Array | None = None,
        first: SideBySide | None = None,
    ) -> None: ...
    def log_powers(self) -> Array | None: ...
