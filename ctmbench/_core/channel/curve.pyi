from typing import final

from ctmbench.model.values import Array

class LinkCurve:
    def __init__(
        self,
        constants: Array,
        self_ratios: Array | None = None,
        state: int = 0,
        draws: tuple[Array, Array] | None = None,
    ) -> None: ...
    def at(self, sinr: Array) -> Array: ...
    def inverse(self, values: Array) -> Array: ...

@final
class CompletionTime(LinkCurve):
    def __init__(
        self,
        constants: Array,
        self_ratios: Array | None = None,
        state: int = 0,
        draws: tuple[Array, Array] | None = None,
        gaps: Array | None = None,
        backoffs: Array | None = None,
        gaussian: bool = False,
    ) -> None: ...

@final
class InverseSinr(LinkCurve): ...
