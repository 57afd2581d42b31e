from ctmbench._core.methods.samples import Samples
from ctmbench.model.keys import Keys

MOST_USERS: int

class SideBySide: ...

def side_by_side(problems: Keys, samples: Samples) -> SideBySide | None: ...
