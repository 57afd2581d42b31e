from typing import final

from ctmbench._core.methods.batched import BatchMethod
from ctmbench._core.methods.interior import InteriorPoint
from ctmbench._core.methods.objective import SmoothObjective
from ctmbench._core.methods.samples import Samples
from ctmbench._core.terms.basic import Term
from ctmbench.model.values import Array

@final
class InteriorOnEach(BatchMethod):
    figures: list[Array]
    sinr: list[Array]
    multipliers: list[Array]
    def __init__(
        self,
        samples: Samples,
        method: InteriorPoint,
        groups: list[tuple[list[Term], bool]],
        target: float,
        highest_price: float,
        stand_ins: list[SmoothObjective],
        depths: Array,
        budgets: Array | None = None,
        floors: Array | None = None,
        easings: Array | None = None,
    ) -> None: ...
