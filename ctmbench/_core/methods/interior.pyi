from typing import final

from ctmbench._core.methods.monitor import Monitor
from ctmbench._core.terms.program import Program

@final
class InteriorPoint:
    def __init__(
        self, program: Program, monitor: Monitor, centring: float = 1, inside: bool = False
    ) -> None: ...
