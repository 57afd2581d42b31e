from ctmbench._core.channel import Channel
from ctmbench._core.terms import Term
from ctmbench.model.values import Array

class Program:
    def __init__(
        self, channels: list[Channel], probabilities: Array, terms: list[Term]
    ) -> None: ...
