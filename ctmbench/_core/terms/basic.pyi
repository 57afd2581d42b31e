from typing import final

from ctmbench.model.values import Array

class Term:
    def __init__(
        self, scope: int, kind: int, coefficients: Array, weight: float | None = None
    ) -> None: ...

@final
class UpperBounds(Term):
    def __init__(self, scope: int, kind: int, coefficients: Array, sign: float = 1) -> None: ...

@final
class LogSumExp(Term):
    def __init__(
        self,
        scope: int,
        kind: int,
        coefficients: Array,
        order: float = 1,
        weight: float | None = None,
    ) -> None: ...
