from ctmbench.model.values import Array

class Term:
    def add_multipliers(self, out: Array, scale: float) -> None: ...

class Ceilings(Term):
    def __init__(self, scope: int, on_powers: bool, coefficients: Array) -> None: ...

class Pool(Term):
    def __init__(
        self,
        scope: int,
        on_powers: bool,
        coefficients: Array,
        order: float = 1,
        weight: float | None = None,
    ) -> None: ...
