from collections.abc import Callable, Sequence
from typing import TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from ctmbench._core.channel.state import StateChannel
from ctmbench._core.channel.surrogate import SurrogateChannel
from ctmbench.model.values import Array

class NewtonSystem:
    def __init__(self, channel: StateChannel, rank: int = 0) -> None: ...
    def steps(
        self,
        log_powers: Array,
        weights: Array,
        parts: Sequence[tuple[bool, NDArray[np.intp], Array, float]],
        right_sides: Sequence[tuple[Array, Array]],
        tolerance: float,
    ) -> list[Array]: ...

_Fallback: TypeAlias = Callable[[StateChannel, int], NewtonSystem]

@final
class DenseSystem(NewtonSystem): ...

class IterativeSystem(NewtonSystem):
    products: int
    rough_products: int
    def __init__(
        self,
        channel: StateChannel,
        rank: int,
        surrogate: SurrogateChannel | None,
        fallback: _Fallback | None,
    ) -> None: ...
    @property
    def stalls(self) -> int: ...
