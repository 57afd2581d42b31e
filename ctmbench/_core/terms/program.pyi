from typing import final

from ctmbench._core.channel.curve import LinkCurve
from ctmbench._core.channel.state import StateChannel
from ctmbench._core.terms.basic import Term
from ctmbench.model.values import Array

@final
class Program:
    def __init__(
        self,
        channels: list[StateChannel],
        curves: list[LinkCurve],
        probabilities: Array,
        terms: list[Term],
    ) -> None: ...
