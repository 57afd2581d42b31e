"""Scores a learned power-control policy by its proven gap on channels that it has not seen."""

import numpy as np
from numpy.typing import NDArray

import ctmbench

Array = NDArray[np.float64]
rng = np.random.default_rng(0)


def channels(count: int, users: int = 6) -> Array:
    """Rayleigh draws in which the wanted links are 15 dB above the others."""
    return 10 * rng.exponential(size=(count, users, users)) * (1 + 30 * np.eye(users))


def features(gains: Array) -> Array:
    """For each user: its own gain, the interference it hears and causes, and a constant."""
    direct = gains.diagonal(0, -2, -1)
    heard, caused = gains.sum(axis=-1) - direct, (gains / direct[..., None]).sum(axis=-2) - 1
    return np.stack([np.log(direct), np.log(heard), np.log(caused), np.ones_like(direct)], axis=-1)


training = channels(500)
best = [solution.powers for solution in ctmbench.solve_many(map(ctmbench.Problem, training))]
model = np.linalg.lstsq(features(training).reshape(-1, 4), np.log(best).ravel())[0]


def learned(gains: Array) -> Array:
    """A linear model of the log powers, raised until one user is at its cap."""
    log_powers = features(gains) @ model
    return np.exp(log_powers - log_powers.max())


unseen = channels(200)
for name, policy in {"full power": lambda gains: np.ones(len(gains)), "learned": learned}.items():
    gaps = [ctmbench.check(ctmbench.Problem(gains), policy(gains)).gap for gains in unseen]
    print(f"{name:10}  median gap {np.median(gaps):5.1%}, worst {max(gaps):5.1%}")
