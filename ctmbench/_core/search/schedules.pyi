from typing import Any

from ctmbench._core.methods.monitor import Monitor, Stop
from ctmbench._core.search.flips import Flips
from ctmbench.model.values import Array

class ScheduleSearch:
    tree: tuple[Any, ...]
    is_full: bool
    def __init__(self, flips: Flips, gap: float, most_bytes: int, monitor: Monitor) -> None: ...
    def explore(self, start: Array | None, most_work: float) -> None: ...
    def run(self, most_work: float) -> Stop: ...
