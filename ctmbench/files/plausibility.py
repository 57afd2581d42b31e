"""Warnings about numbers that are valid but probably not what the user meant."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from ctmbench.files.gains import Gains
from ctmbench.model.problem import Problem

_USUAL_LOSSES_DB = (20, 300)
_PROBED_USERS = 1000
# Gains normalised to the noise lie near 1, to either side. Those of real paths lie far below this.
_LEAST_USUAL_SNR = 0.01


def warnings_about(gains: Gains, problem: Problem, given: Collection[str]) -> Iterator[str]:
    """Warnings about a file's gains, given one of its problems and the keys that were set."""
    options, users = gains.options, min(problem.users, _PROBED_USERS)
    stored = gains.stored[gains.probe(), :users, :users]
    linear = gains[gains.probe()][:, :users, :users]
    usable = (linear > 0) & (linear < math.inf)
    is_direct = np.eye(users, dtype=bool)
    direct, cross = linear[usable & is_direct], linear[usable & ~is_direct]
    if not direct.size:
        return
    lowest, highest = stored[usable].real.min(), stored[usable].real.max()
    looks_like_db = _USUAL_LOSSES_DB[0] < lowest and highest < _USUAL_LOSSES_DB[1]

    # Losses read as gains are all above 1, and weakest where the link is wanted.
    if cross.size and linear[usable].min() > 1 and np.median(direct) < np.median(cross):
        if options.loss:
            advice = "they are gains, leave out --loss"
        else:
            flags = "--loss --db" if looks_like_db and not options.db else "--loss"
            advice = f"they are path losses, give {flags}"
        yield f"every gain is above 1 and the direct links are the weaker ones; if {advice}"
    elif options.loss and not options.db and looks_like_db:
        yield f"the losses run from {lowest:g} to {highest:g}; if they are in dB, give --db"
    elif options.db and lowest >= 0 and highest <= 1:
        yield "every value is between 0 and 1 dB; if the gains are linear, leave out --db"

    snr = np.median(direct) * np.median(problem.max_power)
    if "noise" not in given and snr < _LEAST_USUAL_SNR:
        yield (
            f"with the default noise of 1, a typical link's SNR is {10 * math.log10(snr):.0f} dB "
            "at full power; did you forget --noise?"
        )
