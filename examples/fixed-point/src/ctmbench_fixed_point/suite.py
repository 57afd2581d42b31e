"""A suite on which to try the backend."""

from collections.abc import Iterator

import numpy as np

from ctmbench import Problem


def ad_hoc(seed: int) -> Iterator[Problem]:
    """Twenty networks of ten links, each 20 to 80 m long, scattered over a 500 m square."""
    for index in range(20):
        random = np.random.default_rng([seed, index])
        transmitters = random.uniform(0, 500, 10) + 1j * random.uniform(0, 500, 10)
        offsets = random.uniform(20, 80, 10) * np.exp(2j * np.pi * random.random(10))
        distances = np.abs((transmitters + offsets)[:, None] - transmitters)
        gains = 1e-4 * np.maximum(distances, 1) ** -3.5
        yield Problem(gains, noise="-100dBm", max_power="20dBm", cost="max", name=f"ad-hoc-{index}")
