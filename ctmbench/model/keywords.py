"""The keys of a problem as keyword arguments, so that editors complete them and `help` has them."""

from collections.abc import Callable, Iterator
from inspect import Parameter, signature
from typing import Any, TypedDict, TypeVar

from ctmbench.model.keys import PER_USER, TABLE, TOTAL_POWER

Function = TypeVar("Function", bound=Callable[..., Any])

_UNITS = {
    "power": "watts",
    "frequency": "hertz",
    "time": "seconds",
    "size": "bits",
    "rate": "bit/s",
    "ratio": "linear",
    "share": "a fraction",
}


class ProblemKeys(TypedDict, total=False):
    """The names in `keys.TABLE`, which an editor cannot read. A test keeps them the same."""

    name: Any
    names: Any
    noise: Any
    max_power: Any
    packet_bits: Any
    bandwidth: Any
    self_interference: Any
    sinr_gap: Any
    error_probability: Any
    dispersion: Any
    circuit_power: Any
    amplifier_efficiency: Any
    cost: Any
    weights: Any
    max_time: Any
    min_sinr: Any
    min_rate: Any
    min_power: Any
    on_off: Any
    time_budgets: Any
    power_budgets: Any
    fading: Any
    outage: Any
    cross_fading: Any
    fading_correlation: Any
    state_probabilities: Any
    power_limit: Any
    expectation: Any
    total_power: Any


def described_keys() -> Iterator[tuple[str, str, str]]:
    """Each key's name, its shape and the unit of a bare number, and its meaning."""
    for key, row in TABLE.items():
        kind = ""
        if parser := PER_USER.get(key):
            shape = "[user]" + " or [state][user]" * parser.by_state
            kind = ", ".join(filter(None, [shape, _UNITS.get(parser.dimension or "")]))
        yield key, kind, row.help or "The problem's name in the output."
    yield "total_power", "watts", TOTAL_POWER


def takes_keys(function: Function) -> Function:
    """Puts the keys in the signature of a function or class that takes them as `**keys`."""
    own = signature(function)
    # The docstring has the shapes, and `help` would spell out each ArrayLike.
    named = [
        each.replace(annotation=each.empty)
        for each in own.parameters.values()
        if each.kind != each.VAR_KEYWORD
    ]
    defaults = {key: row.default for key, row in TABLE.items()} | {"total_power": None}
    keys = [
        Parameter(key, Parameter.KEYWORD_ONLY, default=default)
        for key, default in defaults.items()
        if key not in own.parameters
    ]
    function.__signature__ = own.replace(parameters=named + keys)  # type: ignore[attr-defined]
    return function
