import numpy as np
from numpy.typing import NDArray

from ctmbench._core.runtime import Watch
from ctmbench.model.values import Array

def solve_stack(
    gains: Array,
    noise: Array,
    caps: Array,
    weights: Array,
    bits: Array,
    bandwidth: Array,
    tolerance: float,
    watch: Watch,
) -> tuple[Array, NDArray[np.intp]]: ...
