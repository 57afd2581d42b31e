"""The core's SINR functions and the NumPy reference, as calls that do the same work."""

from collections.abc import Callable
from itertools import cycle

import numpy as np
import reference

from ctmbench import Channel, Problem, ScaledProblem
from ctmbench.model.values import Array
from ctmbench.scenarios.cellular import cellular_gains

Call = Callable[[], tuple[Array, ...]]


def kernel_calls(law: str | None) -> dict[str, Call]:
    """ln SINR with its Jacobian and Hessian at 57 users, at a point that changes every call."""
    gains = cellular_gains(57, 0, 0, faded=law is None)
    scaled = ScaledProblem.of(Problem(gains, fading=law, outage=law and 0.1))
    rng = np.random.default_rng(0)
    weights, points = rng.random(57), list(-3 * rng.random((2, 57)))
    channel, core_points, numpy_points = Channel(scaled), cycle(points), cycle(points)

    def core() -> tuple[Array, ...]:
        channel.move_to(next(core_points))
        return channel.log_sinr, channel.sinr_jacobian(), channel.sinr_hessian(weights)

    function = {None: reference.known_sinr, "rayleigh": reference.rayleigh_sinr}.get(law)
    if function is None:
        return {"core": core}

    def numpy() -> tuple[Array, ...]:
        return function(scaled, next(numpy_points), weights)

    for ours, theirs in zip(core(), numpy(), strict=True):
        np.testing.assert_allclose(ours[0], theirs, atol=1e-11)
    return {"core": core, "numpy": numpy}
