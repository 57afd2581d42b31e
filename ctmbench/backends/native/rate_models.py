"""What the searches start from: the core's model of each sample, and powers within its limits."""

from collections.abc import Iterator

import numpy as np

from ctmbench._core.search.rates import RateModel
from ctmbench.backends.batching import BatchBackend
from ctmbench.model.batch import Batch
from ctmbench.model.costs import Cost
from ctmbench.model.gains import SNR_RANGE
from ctmbench.model.scaled_batch import ScaledBatch
from ctmbench.model.values import Array
from ctmbench.referee.answers import INFEASIBLE, NO_CLAIM, Answers

# Well above the referee's allowance for rounding in a row, and that for each user of a large one.
_ROW_ERROR, _ROW_ERROR_BY_USER = 1e-13, 4e-15
# Of the convex problems that give a feasible point.
_FEASIBILITY_TOLERANCE = 1e-9


def targets_of(batch: Batch) -> Array:
    """The least SINR that each user's target, deadline and rate floor allow."""
    if batch.features.isdisjoint(("max_time", "min_rate")):
        return batch.min_sinr
    for_rate = batch.min_rate * np.log(2) / batch.bandwidth
    nats = np.maximum(batch.time_constants / batch.max_time, for_rate)
    return np.maximum(batch.min_sinr, batch.sinr_gap * np.expm1(nats))


def models_of(scaled: ScaledBatch) -> Iterator[RateModel]:
    """For each sample in turn. The SINR gap is taken off the direct gains and off the targets."""
    batch, count, gaps = scaled.batch, scaled.count, scaled.pick(scaled.batch.sinr_gap)
    direct = np.maximum(scaled.gains.diagonal(0, 2, 3) * scaled.caps, scaled.noise / SNR_RANGE)
    inverses, nothing = gaps / direct, np.zeros((1, 1, count))
    weights = scaled.weights * scaled.pick(batch.bandwidth)
    targets = scaled.pick(targets_of(batch)) / gaps
    floors = nothing if scaled.floors is None else np.minimum(scaled.floors, 1)
    is_ratio = batch.cost.kind == "energy-efficiency"
    columns = (
        inverses,
        scaled.caps,
        scaled.noise * inverses,
        nothing if scaled.self_ratios is None else scaled.self_ratios * gaps,
        np.fmax(weights / weights.max(axis=2, keepdims=True), 0),
        np.maximum(floors, targets > 0) if batch.on_off else floors,
        targets,
        scaled.caps / scaled.pick(batch.amplifier_efficiency) if is_ratio else nothing,
        batch.circuit_power,
    )
    budgets = np.empty((1, 0, count)) if scaled.power_budgets is None else scaled.power_budgets
    for sample, (gains,) in enumerate(scaled.gains):
        inverse, caps, noise, own, weight, floor, target, draws, circuits = (
            np.ascontiguousarray(each[sample % len(each), 0]) for each in columns
        )
        cross = np.multiply(gains, caps, order="C")
        cross *= inverse[:, None]
        cross.flat[:: count + 1] = 0
        loads = np.ascontiguousarray(budgets[sample % len(budgets)])
        rows = _rows(loads, cross, noise, own, target, batch.on_off)
        energy = (draws, circuits.sum()) if is_ratio else ()
        yield RateModel(cross, noise, own, weight, floor, *rows, *energy)


def _rows(
    loads: Array, cross: Array, noise: Array, own: Array, targets: Array, on_off: bool
) -> tuple[Array, Array, Array]:
    """The loads, limits and relative errors of the budgets, and then of the targets."""
    error = max(_ROW_ERROR, _ROW_ERROR_BY_USER * len(cross))
    limits, errors = np.ones(len(loads)), np.full(len(loads), error)
    if not len(held := targets.nonzero()[0]):
        return loads, limits, errors
    rows, inverses = cross[held], 1 / targets[held]
    diagonal = rows[np.arange(len(held)), held] = own[held] - inverses
    # A deadline's exponential magnifies an error, and so does the subtraction.
    growth = (1 + np.log1p(np.minimum(targets[held], 1e300))) * (own[held] + inverses)
    if on_off:  # The user is at its cap, so the diagonal and the noise count as one number.
        growth /= noise[held] + np.maximum(-diagonal, 0)
    else:
        growth = np.where(diagonal < 0, growth / abs(diagonal), 0)
    errors = np.append(errors, error * growth)
    return np.vstack([loads, rows]), np.append(limits, -noise[held]), errors


def feasible_points(scaled: ScaledBatch, backend: BatchBackend) -> Answers:
    """Powers that keep the limits, with room if there is any, or the proofs that there are none.

    The limits are convex, so the native backend's other methods decide this.
    """
    batch, count = scaled.batch, len(scaled)
    feasible = Answers(np.zeros(batch.gains.shape[:3]), np.full(count, NO_CLAIM))
    if batch.on_off or scaled.features.isdisjoint(
        ("min_power", "min_sinr", "max_time", "min_rate")
    ):
        return feasible
    convex = type(backend)(tolerance=_FEASIBILITY_TOLERANCE, time_limit=backend.time_limit)
    convex.cancelled, targets, room = backend.cancelled, targets_of(batch), np.zeros((count, 1, 1))
    if targets.any() and targets.max() < np.inf:
        none = np.zeros((1, 1, batch.users))
        free = {"min_sinr": none, "min_rate": none, "max_time": none + np.inf}
        keys = {key: values for key, values in free.items() if key in batch.features}
        shares = targets / targets.max(axis=2, keepdims=True)
        fair = batch.replace(cost=Cost("max-min-sinr"), weights=shares, **keys)
        fairest = convex.solve_batch(fair, None)
        room = _room(batch, fairest.powers, targets)
        room[fairest.claims == INFEASIBLE] = 0
        feasible.powers = np.maximum(fairest.powers / np.sqrt(room), batch.min_power)
    if len(tight := np.flatnonzero(~(room > 1))):
        part = batch[tight]
        cheapest = part.replace(cost=Cost("power"), weights=1 / part.max_power)
        feasible = feasible.updated(tight, convex.solve_batch(cheapest, None), count)
    return feasible


def _room(batch: Batch, powers: Array, targets: Array) -> Array:
    """The least ratio of an SINR to its target."""
    cross = batch.gains * ~np.eye(batch.users, dtype=bool)
    unwanted = batch.noise + (cross @ powers[..., None])[..., 0] + batch.self_interference * powers
    sinr = batch.gains.diagonal(0, 2, 3) * powers / unwanted
    return np.where(targets > 0, sinr / targets, np.inf).min(axis=2, keepdims=True)
