from ctmbench._core.channel.state import StateChannel
from ctmbench._core.runtime import Deadline
from ctmbench.model.keys import Keys
from ctmbench.model.values import Array

class Samples:
    count: int
    users: int
    channel: StateChannel
    def __init__(self, problems: Keys, deadline: Deadline) -> None: ...

def self_ratios(problems: Keys) -> Array | None: ...
