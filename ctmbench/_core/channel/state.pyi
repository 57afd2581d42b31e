from ctmbench._core.runtime import Deadline
from ctmbench.model.values import Array

class StateChannel:
    users: int
    def __init__(self, direct: Array, cross: Array, deadline: Deadline) -> None: ...
