from ctmbench.model.values import Array

class Term:
    def add_multipliers(self, out: Array, scale: float) -> None: ...

class UpperBounds(Term):
    def __init__(self, scope: int, kind: int, coefficients: Array, sign: float = 1) -> None: ...

class LogSumExp(Term):
    def __init__(
        self,
        scope: int,
        kind: int,
        coefficients: Array,
        order: float = 1,
        weight: float | None = None,
    ) -> None: ...
