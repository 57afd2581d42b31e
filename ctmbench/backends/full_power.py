"""The baseline of no power control."""

import numpy as np

from ctmbench.backends.base import Answer
from ctmbench.backends.batching import BatchBackend
from ctmbench.errors import InputError
from ctmbench.model.batch import Batch
from ctmbench.model.features import BASIC, unknown
from ctmbench.model.keys import Keys
from ctmbench.model.limits import budget_rows
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.answers import Answers

_STATUS = "full power"


class FullPower(BatchBackend):
    """Every user at its cap, scaled down together to meet any power budgets. It claims nothing."""

    compared_by_default = False
    supports = frozenset(
        {"power", "max-min-sinr", "product-sinr", "proportional-fair", "sum-rate"}
        | {"energy", "energy-efficiency", "circuit_power", "amplifier_efficiency"}
        | {"self_interference", "sinr_gap", "error_probability", "dispersion"}
        | {"min_sinr", "min_rate", "min_power", "coefficients", "on_off"}
    )
    thread_safe = True

    def solve(self, problem: Problem) -> Answer:
        """See `Backend`."""
        return Answer(self._powers(problem), status=_STATUS)

    def solve_batch(self, batch: Batch, starts: Array | None) -> Answers:
        """See `BatchBackend`."""
        if others := unknown(batch.features - BASIC, self.supports):
            return Answers.failed(batch, "unsupported", f"the backend does not support {others}")
        powers = np.empty(batch.gains.shape[:3])
        powers[:] = self._powers(batch)
        return Answers(powers, status=np.full(len(batch), _STATUS, object))

    def _powers(self, keys: Keys) -> Array:
        if self.options:
            raise InputError(f"full-power has no options, but got {next(iter(self.options))!r}")
        return full_power(keys)


def full_power(keys: Keys) -> Array:
    """The largest common fraction of the caps that the power budgets allow, in their shape."""
    used = keys.max_power @ budget_rows(keys.power_budgets, keys.users).T
    return keys.max_power / used.max(axis=-1, keepdims=True, initial=1)
