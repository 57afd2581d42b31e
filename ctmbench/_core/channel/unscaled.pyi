from typing import final

from ctmbench._core.channel.state import StateChannel

@final
class UnscaledChannel(StateChannel): ...
