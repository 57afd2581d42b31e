from ctmbench._core.runtime import Watch
from ctmbench.model.values import Array

class Channel:
    def __init__(self, direct: Array, cross: Array, constants: Array, watch: Watch) -> None: ...
