import numpy as np
from numpy.typing import NDArray

from ctmbench._core.methods.monitor import Monitor
from ctmbench._core.runtime import Deadline
from ctmbench.model.keys import Keys
from ctmbench.model.values import Array

def newton_on_each(
    problems: Keys, order: float, tolerance: float, deadline: Deadline, monitor: Monitor
) -> tuple[Array, NDArray[np.intp], NDArray[np.bool_]]: ...
