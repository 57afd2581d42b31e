"""Keys from the caller, laid over those of a file or of a problem."""

from collections.abc import Mapping
from typing import Any

from ctmbench.model.keys import TABLE
from ctmbench.model.limits import with_total_power
from ctmbench.model.problem import Problem

_DEFAULTS = {key: row.assumed for key, row in TABLE.items() if row.assumed}
_STATE_DEFAULTS = {"power_limit": "short-term power", "expectation": "cost of mean times"}


def overridden(
    own: Mapping[str, Any], given: Mapping[str, Any], shape: tuple[int, ...]
) -> dict[str, Any]:
    """`own` keys with `given` ones in their place, for gains of this shape.

    `total_power` and `state_probabilities="equal"` become the keys that they stand for.
    """
    keys = dict(own)
    if "fading" in given and given["fading"] is None:
        keys.update(outage=None, cross_fading=None, fading_correlation=0.0)
    keys.update(given)
    probabilities = keys.get("state_probabilities")
    if isinstance(probabilities, str) and probabilities.lower() == "equal":
        keys["state_probabilities"] = [1 / shape[0]] * shape[0]
    return with_total_power(keys, shape[-1])


def with_keys(problem: Problem, given: Mapping[str, Any]) -> Problem:
    """A problem with the given keys in place of its own."""
    if not given:
        return problem
    own = {"max_power": problem.max_power, "power_budgets": problem.power_budgets}
    return problem.replace(**overridden(own, given, problem.gains.shape))


def assumed(keys: Mapping[str, Any]) -> list[str]:
    """The defaults that stand in for missing keys, in words."""
    has_states = keys.get("state_probabilities") is not None
    defaults = _DEFAULTS | _STATE_DEFAULTS if has_states else _DEFAULTS
    return [wording for key, wording in defaults.items() if key not in keys]
