from typing import Any

from ctmbench._core.methods.monitor import Monitor, Stop
from ctmbench._core.search.local import LocalSearch
from ctmbench.model.values import Array

class BranchAndBound:
    tree: tuple[Any, ...]
    trend: tuple[int, float, float]
    is_full: bool
    def __init__(
        self, local: LocalSearch, gap: float, most_bytes: int, monitor: Monitor
    ) -> None: ...
    def explore(self, start: Array | None, most_work: float) -> None: ...
    def run(self, most_work: float) -> Stop: ...
