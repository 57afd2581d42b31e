from collections.abc import Callable

VECTOR_BUILD: str
VECTOR_BUILDS: tuple[str, ...]

class Deadline:
    def __init__(
        self,
        seconds: float | None = None,
        cancelled: Callable[[], bool] | None = None,
        samples: int = 1,
    ) -> None: ...
