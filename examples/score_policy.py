"""Labels networks with their best powers, fits a small policy, and scores it on unseen ones."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

import ctmbench

Array = NDArray[np.float64]
rng = np.random.default_rng(0)


def networks(count: int, users: int = 6) -> Array:
    """Rayleigh draws with a mean SNR of 20 dB, and interferers 5 dB weaker than the wanted link."""
    return 100 * rng.exponential(size=(count, users, users)) * np.where(np.eye(users), 1, 0.3)


def features(gains: Array) -> Array:
    """For each user, against the others: its own gain, and the interference it hears and causes."""
    direct = gains.diagonal(0, -2, -1)
    logs = np.log([direct, gains.sum(axis=-1) - direct, gains.sum(axis=-2) - direct])
    return np.moveaxis(logs - logs.mean(axis=-1, keepdims=True), 0, -1)


training = networks(300)
labels = ctmbench.solve_stack(training, cost="sum-rate")
print(labels)
model = np.linalg.lstsq(features(training).reshape(-1, 3), labels.powers.ravel())[0]


def learned(gains: Array) -> Array:
    """Switches on the two users whom the linear model likes best."""
    merit = features(gains) @ model
    return (merit >= np.sort(merit)[:, [-2]]).astype(float)


unseen = networks(100)
with TemporaryDirectory() as folder:
    np.save(Path(folder, "unseen.npy"), unseen)
    np.save(Path(folder, "learned.npy"), learned(unseen))
    # Add "--report DIR" for the figures and the LaTeX table.
    line = "check unseen.npy --cost sum-rate --powers learned.npy --against wmmse,full-power"
    command = [sys.executable, "-m", "ctmbench", *line.split()]
    print(subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True).stdout)
