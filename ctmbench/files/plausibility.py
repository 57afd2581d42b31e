"""Warnings about numbers that are valid but probably not what the user meant."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ctmbench.files.gains import Gains
from ctmbench.files.readers.cells import to_number
from ctmbench.files.reading import flag
from ctmbench.model.keys import Mask
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array, brief

_USUAL_LOSSES_DB = (20, 300)
_PROBED_USERS = 1000
# No radio path has more gain than this, so a stronger entry among weaker ones is no path.
_STRONGEST_PATH = 0.01
# The markers in use, such as 0, 127 and -1 dB, stand for at least this gain.
_LEAST_MARKER = 0.75
# A bare power of this many watts, beside a noise in dBm, is more likely a level.
_USUAL_LEVELS_DBM = (10, 60)
# Gains normalised to the noise lie near 1, to either side. Those of real paths lie far below this.
_LEAST_USUAL_SNR = 0.01


def warnings_about(gains: Gains, problem: Problem, given: Mapping[str, Any]) -> Iterator[str]:
    """Warnings about a file's gains, given one of its problems and the keys that were set."""
    yield from _shared_transmitters(gains, problem)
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

    if not options.signal:
        paths = cross[cross < _LEAST_MARKER]
        is_marked = len(np.unique(direct)) == 1 and direct[0] >= _LEAST_MARKER and paths.size
        if is_marked and paths.max() < _STRONGEST_PATH and np.median(paths) < _STRONGEST_PATH**2:
            yield (
                "the diagonal is far stronger than any path; if the matrix is between nodes, give "
                "each transmitter's receiver, as in --pairs 0:1,2:3"
            )
        if options.db:
            yield from _markers(stored, linear, usable, is_direct)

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

    if "min_sinr" not in given and not problem.needed.any():
        yield "no limit asks for any power, so every user is off; did you forget --min-sinr?"

    snr = np.median(direct) * np.median(problem.max_power)
    if "noise" not in given and snr < _LEAST_USUAL_SNR:
        yield (
            f"with the default noise of 1, a typical link's SNR is {10 * math.log10(snr):.0f} dB "
            "at full power; did you forget --noise?"
        )


def warnings_about_keys(keys: Mapping[str, Any]) -> Iterator[str]:
    """Warnings about keys as the user wrote them."""
    for key in ("max_power", "total_power") if "dbm" in str(keys.get("noise")).lower() else ():
        value = keys.get(key)
        for entry in value if isinstance(value, list) else [value]:
            bare = to_number(str(entry))
            if isinstance(bare, float) and _USUAL_LEVELS_DBM[0] <= bare <= _USUAL_LEVELS_DBM[1]:
                yield f"{flag(key)} {bare:g} is taken as {bare:g} W; for a level, write {bare:g}dBm"
                break
    for key, default in (("power_limit", "short-term"), ("expectation", "cost-of-mean")):
        if keys.get(key, default) != default and keys.get("state_probabilities") is None:
            yield f"{flag(key)} has no effect without --state-probabilities"


def _shared_transmitters(gains: Gains, problem: Problem) -> Iterator[str]:
    """A cap holds for a link, so a station with several needs a budget."""
    missing = {}
    for label, users in _without_budget(enumerate(gains.transmitters or ()), problem).items():
        cap, is_shared = problem.max_power[users].max(), len(gains.keys.get("max_power", ())) < 2
        limit = (int(cap) if cap.is_integer() else cap) if is_shared else "LIMIT"
        missing[brief(label)] = {"users": users, "limit": limit}
    if missing:
        budgets = [*(each.to_dict() for each in problem.power_budgets), *missing.values()]
        yield (
            f"several users share the transmitter{'s' * (len(missing) > 1)} {', '.join(missing)}, "
            "but each link has a cap of its own; for one cap on each transmitter, give "
            f"--power-budgets '{json.dumps(budgets, separators=(',', ':'))}'"
        )
    elif twins := _without_budget(_repeated_columns(problem), problem):
        first, second, *_ = (brief(problem.names[user]) for user in next(iter(twins.values())))
        yield (
            f"the users {first} and {second} have the same column of gains, but each has a cap of "
            "its own; if one transmitter serves them, cap their sum with --power-budgets"
        )


def _without_budget(senders: Iterable[tuple[int, Any]], problem: Problem) -> dict[Any, list[int]]:
    """The users of each transmitter that has several, unless a budget already caps their sum."""
    served: dict[Any, list[int]] = {}
    for user, sender in senders:
        served.setdefault(sender, []).append(user)

    def is_capped(users: list[int]) -> bool:
        cap = problem.max_power[users].max()
        return any(
            set(users) <= set(each.users) and (len(each.users) == len(users) or each.limit <= cap)
            for each in problem.power_budgets
        )

    return {each: users for each, users in served.items() if users[1:] and not is_capped(users)}


def _repeated_columns(problem: Problem) -> Iterator[tuple[int, bytes]]:
    """The users whose column may be another's too, with its bytes. A constant one says nothing."""
    users = min(problem.users, _PROBED_USERS)
    matrix = problem.gains.reshape(-1, problem.users)[: problem.users, :users]
    _, groups, counts = np.unique(matrix.sum(axis=0), return_inverse=True, return_counts=True)
    for user in np.flatnonzero(counts[groups] > 1).tolist():
        if np.ptp(matrix[:, user]):
            yield user, matrix[:, user].tobytes()


def _markers(stored: Array, linear: Array, usable: Mask, is_direct: Mask) -> Iterator[str]:
    """Round numbers far above all the paths mark a link that is not heard."""
    strong = usable & (linear > _STRONGEST_PATH)
    values = np.unique(stored[strong])
    if len(values) <= 2 and (values % 1 == 0).all() and (usable & ~strong).any():
        for value in np.unique(stored[strong & (linear >= _LEAST_MARKER) & ~is_direct]) + 0.0:
            yield f"{value:g} dB is taken as a link; if it marks none, give --missing {value:g}"
