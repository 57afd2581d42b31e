from typing import final

from ctmbench._core.channel.state import StateChannel

@final
class SurrogateChannel(StateChannel):
    def __init__(self, whole: StateChannel) -> None: ...
