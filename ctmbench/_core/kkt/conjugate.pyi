from typing import final

from ctmbench._core.channel.state import StateChannel
from ctmbench._core.channel.surrogate import SurrogateChannel
from ctmbench._core.kkt.system import IterativeSystem, _Fallback

@final
class ConjugateSystem(IterativeSystem):
    def __init__(
        self,
        channel: StateChannel,
        surrogate: SurrogateChannel | None = None,
        fallback: _Fallback | None = None,
    ) -> None: ...
