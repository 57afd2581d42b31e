from typing import final

from ctmbench._core.terms.basic import Term
from ctmbench.model.values import Array

@final
class Epigraph(Term):
    def __init__(
        self,
        scope: int,
        kind: int,
        coefficients: Array,
        aggregate: str,
        order: float,
        weight: float | None = None,
    ) -> None: ...
