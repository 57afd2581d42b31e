from ctmbench._core.channel.state import StateChannel

class SurrogateChannel(StateChannel):
    def __init__(self, whole: StateChannel) -> None: ...
