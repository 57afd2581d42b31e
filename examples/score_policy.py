"""Labels networks of 50 links with good schedules, fits a small policy, and scores it."""

import numpy as np
from numpy.typing import NDArray

import ctmbench
from ctmbench.scenarios.families import itu_d2d

Array = NDArray[np.float64]
KEYS = {"cost": "sum-rate", "on_off": True, "bandwidth": 1}


def networks(seed: int, count: int) -> Array:
    """The gains of the suite itu-d2d, scaled so that the noise and the caps are 1."""
    problems = itu_d2d(seed, users=50, count=count)
    return np.array([each.gains * each.max_power / each.noise[:, None] for each in problems])


def features(gains: Array) -> Array:
    """For each link: its own gain, and the interference that it hears and that it causes."""
    direct, cross = gains.diagonal(0, 1, 2), gains * (1 - np.eye(50))
    heard, caused = cross.sum(axis=2), cross.sum(axis=1)
    logs = np.log([direct, heard, caused, cross.max(axis=2), cross.max(axis=1)])
    return np.dstack([*logs, np.ones_like(direct)])


training = networks(seed=1, count=300)
labels = ctmbench.solve_stack(training, prove=False, **KEYS)
print(labels)
model = np.linalg.lstsq(np.vstack(features(training)), labels.powers.ravel())[0]

# Each of these gets a proved optimum. A paper would take more, and add report="scores".
unseen = networks(seed=2, count=3)
learned = (features(unseen) @ model > 0.5).astype(float)
print(ctmbench.scorecard(unseen, {"learned": learned}, ["fplinq", "greedy"], **KEYS))
