from typing import final

from ctmbench._core.channel.curve import LinkCurve
from ctmbench.model.values import Array

@final
class Demand:
    eased: bool
    def __init__(self, curve: LinkCurve, weights: Array, eased: bool) -> None: ...
