"""How long the sum-rate searches of one stack may go on, where no time limit is given."""

import numpy as np

from ctmbench.referee.stack import SolutionStack

# In nodes times users, of which a core does a million or two a second. More proves more of the
# hard samples, and waits longer. They are for the whole stack, for each sample besides, and at
# most for any one sample.
_FOR_STACK, _FOR_EACH, _MOST = 8e7, 1e4, 5e6
# A search that does not finish is charged this many times over, so hopeless stacks end sooner.
_PENALTY = 2
# So few nodes cost about as much as the local searches that find the powers.
_LEAST_NODES = 100


class Effort:
    """A budget of nodes. A search that it cuts short still gives good powers and a true bound.

    Half of the stack's allowance is there at once, and the rest comes with the samples. What easy
    samples leave goes to hard ones. It counts nodes and not seconds, so that the scores do not
    depend on the machine's load.
    """

    def __init__(self, samples: int, users: int) -> None:
        # Beyond a hundred users, the work at a node grows with their square.
        work = users * (1 + users / 100)
        self._credit = _FOR_STACK / 2 / work
        self._income = (_FOR_EACH + _FOR_STACK / 2 / samples) / work
        self._most = _MOST / work

    def grant(self, samples: int) -> int:
        """The most nodes for each of the next samples."""
        self._credit += samples * self._income
        return max(_LEAST_NODES, int(min(self._credit / (_PENALTY * samples), self._most)))

    def charge(self, solved: SolutionStack) -> None:
        """Takes account of what those samples used."""
        factors = np.where(solved.status == "suboptimal", _PENALTY, 1)
        self._credit -= factors @ np.nan_to_num(solved.iterations)
