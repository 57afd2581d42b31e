from ctmbench._core.terms import Term
from ctmbench.model.values import Array

class Epigraph(Term):
    def __init__(
        self, scope: int, coefficients: Array, kind: str, order: float, weight: float | None = None
    ) -> None: ...
