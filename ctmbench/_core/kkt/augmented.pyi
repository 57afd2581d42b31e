from typing import final

from ctmbench._core.channel.state import StateChannel
from ctmbench._core.channel.surrogate import SurrogateChannel
from ctmbench._core.kkt.system import IterativeSystem, _Fallback

@final
class AugmentedSystem(IterativeSystem):
    def __init__(
        self,
        channel: StateChannel,
        rank: int = 0,
        surrogate: SurrogateChannel | None = None,
        fallback: _Fallback | None = None,
        thorough: bool = False,
    ) -> None: ...
