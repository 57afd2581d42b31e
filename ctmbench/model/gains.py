"""Checks on gain matrices."""

import math
import os
from typing import Any

import numpy as np

from ctmbench.errors import InputError
from ctmbench.model.keys import Keys
from ctmbench.model.limits import budget_rows
from ctmbench.model.notation import entry
from ctmbench.model.values import Array, brief, frozen, is_list

# Squares and products of signal-to-noise ratios must stay well inside double precision.
SNR_RANGE = 1e60
_ROUNDING = 1e-15


def gain_array(value: Any) -> Array:
    """A private, read-only copy of square, finite, non-negative gains with two or three axes."""
    gains = np.array(square_array(value, (2, 3), "[receiver][transmitter]"), np.float64, order="C")
    if not (gains.min() >= 0 and gains.max() < math.inf):
        index = np.unravel_index(np.argmin((gains >= 0) & (gains < math.inf)), gains.shape)
        gain = gains[index]
        rule = "linear power gains, not dB, and not negative" if gain < 0 else "finite numbers"
        raise InputError(f"{entry('gains', *index)} is {gain:g}; gains must be {rule}")
    return frozen(gains)


def square_array(value: Any, axes: tuple[int, ...], layout: str) -> Array:
    """Real numbers, square in their last two axes. An array is not copied."""
    if isinstance(value, str | os.PathLike):
        raise InputError("gains names a file; read it with ctmbench.load_problem(path, noise=...)")
    if hasattr(value, "toarray"):
        value = value.toarray()
    if np.ma.is_masked(value):
        raise InputError(
            f"{entry('gains', *np.argwhere(value.mask)[0])} is masked; give it a value"
        )
    try:
        raw = np.asarray(value)
    except ValueError:
        raise InputError(_first_fault(value)) from None
    if raw.dtype.kind == "c":
        raise InputError("gains are complex; pass the power gains, abs(h) ** 2")
    if raw.dtype.kind not in "fiu":
        raise InputError(_first_fault(value))
    if raw.ndim not in axes or raw.shape[-1] != raw.shape[-2] or raw.size == 0:
        shape = "×".join(map(str, raw.shape)) or "a single number"
        empty = "" if raw.size else ", which is empty"
        is_vector = raw.ndim in (1, 2) and raw.size == max(raw.shape) > 1
        hint = "; parallel channels with no interference are np.diag(g), of a 1-D g" * is_vector
        raise InputError(f"gains is {shape}{empty}; it must be square, {layout}{hint}")
    return raw


def has_plain_links(batch: Keys) -> Any:
    """For each sample, or for all: whether `check_links` is sure to accept it."""
    gains, caps, noise = batch.gains, batch.max_power, np.abs(batch.noise)
    with np.errstate(all="ignore"):
        snr = np.where(batch.served, gains.diagonal(0, 2, 3) * (caps / noise), 1)
        # Nearly always all are sound, and a reduction over all is far quicker than one for each.
        for users, links in ((None, None), ((1, 2), (1, 2, 3))):
            loudest = np.maximum(gains.max(links), batch.self_interference.max(users))
            sound = loudest * caps.max(users) / noise.min(users) <= SNR_RANGE
            sound = sound & (gains.min(links) >= 0) & (snr.min(users) >= 1 / SNR_RANGE)
            if sound.all():
                break
    return sound & (not (batch.on_off and batch.power_budgets))


def check_links(problem: Keys) -> None:
    """Rejects a served link that cannot work, and gains too large for double precision."""
    gains, noise, max_power = problem.gains, problem.noise, problem.max_power
    served = problem.served
    if problem.state_probabilities is not None:
        served = served & (problem.state_probabilities > 0)[:, None]
    direct = gains.diagonal(0, -2, -1)
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        dead = served & ~(direct * max_power / noise >= 1 / SNR_RANGE)
        if not problem.cost.is_convex and (~dead & (problem.weights > 0)).any():
            # The sum rate can do without any link that no limit names.
            dead &= problem.limited
        if "self_interference" in problem.features:
            ratios = problem.self_interference * max_power / noise
            if ratios.max() > SNR_RANGE:
                raise InputError(
                    f"{entry('self_interference', *np.argwhere(ratios > SNR_RANGE)[0])} × "
                    f"max_power / noise is above {SNR_RANGE:g}; check the units of all three"
                )
        loud = gains.max() * max_power.max() / noise.min() > SNR_RANGE
        if loud:
            ratios = gains * max_power / noise[:, None]
            index = np.unravel_index(np.argmax(ratios), ratios.shape)
            if ratios[index] > SNR_RANGE:
                raise InputError(
                    f"{entry('gains', *index)} × max_power / noise is above {SNR_RANGE:g}; "
                    "check the units of all three"
                )
    if problem.on_off and problem.power_budgets:
        used = budget_rows(problem.power_budgets, problem.users) * max_power
        if (used.max(axis=0) > 1 + _ROUNDING).all():
            raise InputError(
                "with on_off, power_budgets let no user be on, since each cap alone exceeds one; "
                "lower max_power or raise the budgets"
            )
    if dead.any():
        where = tuple(np.argwhere(dead)[0])
        link, user = entry("gains", *where, where[-1]), problem.names[where[-1]]
        if direct[where] == 0:
            raise InputError(
                f"{link} is 0, so user {user} can never finish; "
                "give it a weight of 0 and no limit on its time, SINR or rate to switch it off"
            )
        raise InputError(
            f"{link} × max_power / noise is below {1 / SNR_RANGE:g}; check the units of all three"
        )


def _first_fault(value: Any) -> str:
    """Names the first entry that keeps nested lists from being an array of numbers."""
    level: list[tuple[str, Any]] = [("gains", value)]
    for _ in range(4):
        first_label, first = level[0]
        if not is_list(first) or len(first) == 0:
            break
        for label, row in level:
            if not is_list(row) or len(row) != len(first):
                count = len(row) if is_list(row) else "no"
                return f"{label} has {count} entries but {first_label} has {len(first)}"
        level = [(entry(label, i), part) for label, row in level for i, part in enumerate(row)]
    for label, part in level:
        if np.asarray(None if is_list(part) else part).dtype.kind not in "fiu":
            return f"{label} is {brief(part)}; gains must be a square matrix of numbers"
    return "gains must be a square matrix of numbers"
