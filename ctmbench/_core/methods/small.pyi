from typing import final

from ctmbench._core.methods.monitor import Monitor
from ctmbench._core.methods.samples import Samples
from ctmbench.model.scaled_batch import ScaledBatch

SUPPORTS: frozenset[str]
MOST_USERS: int

@final
class SideBySide:
    def __init__(self, scaled: ScaledBatch, samples: Samples, monitor: Monitor) -> None: ...

def side_by_side(scaled: ScaledBatch, samples: Samples, monitor: Monitor) -> SideBySide | None: ...
