from typing import final

from ctmbench._core.channel.state import StateChannel
from ctmbench._core.runtime import Deadline
from ctmbench.model.scaled_batch import ScaledBatch

@final
class Samples:
    count: int
    states: int
    users: int
    channels: list[StateChannel]
    stand_in: StateChannel | None
    def __init__(
        self,
        scaled: ScaledBatch,
        deadline: Deadline,
        in_place: bool = False,
        exact_hessian: bool = False,
    ) -> None: ...
