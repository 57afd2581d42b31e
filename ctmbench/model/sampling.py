"""The sample points that define a log-normal problem, for solvers and the referee alike."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ctmbench.model.clock import checkpoint
from ctmbench.model.keys import Keys
from ctmbench.model.values import Array, frozen

SAMPLES = 16384
_AT_ONCE = 256  # samples between looks at the time limit


def wanted_deviation(problem: Keys) -> float:
    """The deviation, in natural logs, of the wanted link's own fading.

    Under a correlation, the factor that all links share cancels, except against the noise.
    """
    assert problem.fading is not None
    return problem.fading.log_deviation * math.sqrt(1 - problem.fading_correlation)


def is_rough(problem: Keys) -> bool:
    """Whether the wanted link's log-normal tail is too sharp to smooth over the samples."""
    law = problem.cross_fading
    if law is None or law.family != "lognormal":
        return False
    return wanted_deviation(problem) < 0.05 * law.log_deviation


def fading_samples(problem: Keys, scramble: int = 0) -> Array:
    """Fading factors, `[dimension][sample]`: row 0 for the noise, row k for the k-th interferer.

    Scramble 0 defines the problem. Others serve to estimate its quadrature error.
    """
    assert problem.cross_fading is not None
    deviation = problem.cross_fading.log_deviation
    return _samples(problem.users, deviation, problem.fading_correlation, scramble)


def sample_dimensions(problem: Keys) -> NDArray[np.intp]:
    """`[receiver][transmitter]`: each link's row of the samples, with the noise on the diagonal.

    The strongest interferers get the first, most even, dimensions of the Sobol sequence.
    """
    strengths = problem.gains * problem.max_power
    np.fill_diagonal(strengths, np.inf)
    return np.argsort(np.argsort(-strengths, axis=1, kind="stable"), axis=1)


@lru_cache(maxsize=4)
def _samples(users: int, deviation: float, correlation: float, scramble: int) -> Array:
    from scipy.special import ndtri
    from scipy.stats import qmc

    factors = np.empty((users, SAMPLES))
    factors[0] = 1
    first = 0 if correlation else 1
    if users > first:
        sequence = qmc.Sobol(users - first, bits=30, rng=np.random.default_rng(scramble))
        deviations = np.full((users, 1), deviation * math.sqrt(1 - correlation))
        deviations[0] = deviation * math.sqrt(correlation)
        for part in np.split(factors[first:], SAMPLES // _AT_ONCE, axis=1):
            checkpoint()
            part[:] = np.exp(deviations[first:] * ndtri(sequence.random(_AT_ONCE).T + 2.0**-31))
    return frozen(factors)
