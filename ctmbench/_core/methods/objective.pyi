from ctmbench._core.channel.curve import LinkCurve
from ctmbench._core.channel.state import StateChannel
from ctmbench.model.values import Array

class SmoothObjective:
    def __init__(
        self, channel: StateChannel, curve: LinkCurve, weights: Array, order: float
    ) -> None: ...
