"""The key table. Parsing, defaults, saving, digests, features and the commands' options read it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from ctmbench.model import limits, parsers
from ctmbench.model.costs import COST_NAMES, Cost, CustomCost
from ctmbench.model.fading import Fading
from ctmbench.model.link_limits import USER_LIMITS
from ctmbench.model.parsers import PerUser, Shape
from ctmbench.model.values import (
    MAGNITUDE,
    MAGNITUDE_OR_NONE,
    NOT_NEGATIVE,
    POSITIVE_OR_NONE,
    Array,
    Mask,
    frozen,
)


@dataclass(frozen=True)
class Key:
    """A row of the table."""

    parse: Callable[[Any, str, Shape], Any]
    """From a user's value, the key's name and the shape of the powers, to the checked value."""
    default: Any
    placeholder: str = ""
    """For its option, which it has if it has `help`. Empty for a flag; ",..." ends a list."""
    help: str = ""
    assumed: str = ""
    """The default in words, where a user should be told that it was assumed."""
    always_saved: bool = False
    """The others are saved, and enter the digest, only where they differ from their default."""
    feature: bool = True
    """Whether a solver and the referee must name the key to be handed a problem that sets it."""

    def is_set(self, value: Any, shape: Shape) -> bool:
        """Whether a parsed value differs from the default."""
        default = self.parse(self.default, "", shape)
        return value is not default and bool(np.any(value != default))


def _row(*columns: Any, **named: Any) -> Any:
    return Key(*columns, **named)


def _plain(*columns: Any, **named: Any) -> Any:
    """A key that every problem has, or that only qualifies another."""
    return replace(Key(*columns, **named), feature=False)


class Keys:
    """The keys of one problem, or of a batch of them, and what follows from those keys."""

    gains: Array
    users: int
    """The number of users."""
    shape: Shape
    """Of one problem's powers and other results: `(users,)` or `(states, users)`."""
    features: frozenset[str]
    """What it uses: its kind of cost, the features among its keys, and "coefficients"."""

    # fmt: off
    name: str = _plain(parsers.text, parsers.NAME)
    names: tuple[str, ...] = _plain(
        parsers.names, None, "NAME,...", "The users' labels. Default: 0, 1, ...")
    noise: Array = _plain(
        PerUser(MAGNITUDE, "power"), 1.0, "POWER,...",
        "Noise power, such as 5e-12, -83dBm or -174dBm/Hz. Default: 1.",
        "noise 1", always_saved=True)
    max_power: Array = _plain(
        PerUser(MAGNITUDE, "power"), 1.0, "POWER,...",
        "Each user's power cap, such as 30dBm. Default: 1.", "max power 1", always_saved=True)
    packet_bits: Array = _plain(
        PerUser(MAGNITUDE, "size"), 100.0, "BITS,...",
        "Packet length, such as 1500B. Default: 100.", "packets of 100 bits", always_saved=True)
    bandwidth: Array = _plain(
        PerUser(MAGNITUDE, "frequency"), parsers.BANDWIDTH, "HERTZ,...",
        "Each link's bandwidth, such as 5MHz. Default: 100kHz.",
        "bandwidth 100 kHz", always_saved=True)
    self_interference: Array = _row(
        PerUser(NOT_NEGATIVE._replace(blank=0.0), "ratio", by_state=True), 0.0, "GAIN,...",
        "The gain with which a user's own power interferes with it. Default: 0.")
    sinr_gap: Array = _row(
        PerUser(parsers.GAP, "ratio"), 1.0, "GAP,...",
        "Rates are those of SINR / gap. It is at least 1, such as 6dB. Default: 1.")
    error_probability: Array | None = _row(
        PerUser(parsers.ERROR, "share", optional=True), None, "P,...",
        "The chance that a short packet is lost, such as 1e-5, and at most 0.5. "
        "Without it, rates are Shannon's.")
    dispersion: str = _row(
        parsers.one_of("awgn", "gaussian"), "awgn", "KIND",
        "For short packets: awgn, or gaussian for Gaussian codebooks. Default: awgn.")
    circuit_power: Array = _row(
        PerUser(MAGNITUDE_OR_NONE, "power"), 0.0, "POWER,...",
        "What a transmitter draws besides its amplifier, such as 50mW. Default: 0.")
    amplifier_efficiency: Array = _row(
        PerUser(parsers.EFFICIENCY, "share"), 1.0, "SHARE,...",
        "The share of the amplifier's draw that is sent, such as 35%. Default: 1.")
    cost: Cost | CustomCost = _plain(
        parsers.cost, "sum", "COST",
        f"One of {', '.join(COST_NAMES)}. Default: sum.", "cost sum", always_saved=True)
    weights: Array = _plain(
        PerUser(NOT_NEGATIVE, relative=True), 1.0, "WEIGHT,...",
        "The users' weights in the cost. Default: 1.", always_saved=True)
    max_time: Array = _row(
        PerUser(POSITIVE_OR_NONE, "time"), None, "TIME,...",
        "A deadline, such as 10ms, or inf for none.")
    min_sinr: Array = _row(
        PerUser(MAGNITUDE_OR_NONE, "ratio"), None, "SINR,...",
        "An SINR target, such as 3dB, or 0 for none.")
    min_rate: Array = _row(
        PerUser(MAGNITUDE_OR_NONE, "rate"), None, "RATE,...",
        "A rate floor, such as 2Mbit/s or 0.5bit/s/Hz, or 0 for none.")
    min_power: Array = _row(
        PerUser(MAGNITUDE_OR_NONE, "power"), 0.0, "POWER,...",
        "Each user's power floor, such as 0dBm. Default: 0.")
    on_off: bool = _row(
        parsers.switch, False, "",
        "Each power is 0 or its cap. It goes only with the cost sum-rate.")
    time_budgets: tuple[limits.TimeBudget, ...] = _row(
        limits.time_budgets, None, "JSON",
        'Limits on Σ coefficients × times, such as [{"coefficients": [1, 2], "limit": "5ms"}]. '
        'With "cost", a budget limits their max, top:r or norm:p instead.')
    power_budgets: tuple[limits.PowerBudget, ...] = _row(
        limits.power_budgets, None, "JSON",
        'Limits on the total power of some users, such as [{"users": [0, 1], "limit": "1W"}]. '
        'With "coefficients" in place of "users", a budget limits Σ coefficients × powers.')
    fading: Fading | None = _row(
        parsers.law, None, "LAW",
        "The law of the gains: rayleigh, nakagami:m, lognormal:dB or none. It needs an outage.")
    outage: Array | None = _plain(
        PerUser(parsers.OUTAGE, "share", optional=True), None, "SHARE,...",
        "Under fading, the chance that a link may miss its SINR, such as 0.05 or 5%.")
    cross_fading: Fading | None = _plain(
        parsers.law, None, "LAW", "The interfering links' fading law, where it differs.")
    fading_correlation: float = _plain(
        parsers.correlation, 0.0, "RHO",
        "The correlation of log-normal links into one receiver, in dB terms. Default: 0.")
    state_probabilities: Array | None = _row(
        parsers.probabilities, None, "P,...",
        "Makes a stack of gains the fading states of one problem. "
        "A file or an option may say equal.")
    power_limit: str = _plain(
        parsers.one_of("short-term", "average"), "short-term", "KIND",
        "Whether caps and power budgets hold in each state (short-term) or for the mean power "
        "(average). Default: short-term.")
    expectation: str = _plain(
        parsers.one_of("cost-of-mean", "mean-of-cost"), "cost-of-mean", "KIND",
        "With states, whether to minimise the cost-of-mean or the mean-of-cost. "
        "Default: cost-of-mean.")
    # fmt: on

    @property
    def needs_quadrature(self) -> bool:
        """Whether the outage is an integral: under Nakagami and log-normal fading."""
        law, cross_law = self.fading, self.cross_fading
        return bool(law and cross_law and not (law.is_rayleigh and cross_law.is_rayleigh))

    @cached_property
    def time_constants(self) -> Array:
        """c in T = c / (nats per channel use): `[user]`, in seconds."""
        return frozen(self.packet_bits * math.log(2) / self.bandwidth)

    @cached_property
    def backoffs(self) -> Array | None:
        """Of short packets: Q / (2 √L), for L nats and the normal quantile Q of 1 − the error."""
        if self.error_probability is None:
            return None
        errors, places = np.unique(self.error_probability, return_inverse=True)
        quantile = NormalDist().inv_cdf
        # A batch's unchecked errors may be anything.
        quantiles = np.array([abs(quantile(e)) if 0 < e < 1 else 0 for e in errors.tolist()])
        return frozen(quantiles[places] / np.sqrt(4 * math.log(2) * np.abs(self.packet_bits)))

    @cached_property
    def timed(self) -> Mask:
        """The users that a deadline or a time budget names."""
        timed = self.max_time < math.inf
        for budget in self.time_budgets:
            timed |= budget.coefficients > 0
        return frozen(timed)

    @cached_property
    def limited(self) -> Mask:
        """The users that a time limit, an SINR target or a rate floor names."""
        limited = self.timed
        for limit in USER_LIMITS:
            limited = limited | limit.names(self) if limit.key in self.features else limited
        return frozen(limited)

    @cached_property
    def served(self) -> Mask:
        """The users whose links must work, since the cost or a limit names their quality."""
        limited = self.limited
        return frozen(limited if self.cost.quantity == "power" else limited | (self.weights > 0))

    @cached_property
    def needed(self) -> Mask:
        """The users that transmit: those served, and those with a floor. The others are off."""
        return frozen(self.served | (self.min_power > 0))


TABLE: dict[str, Key] = {name: row for name, row in vars(Keys).items() if isinstance(row, Key)}
PER_USER = {name: row.parse for name, row in TABLE.items() if isinstance(row.parse, PerUser)}
TOTAL_POWER = "One power budget over all users, which is also their default cap."
DERIVED = tuple(name for name, part in vars(Keys).items() if isinstance(part, cached_property))
