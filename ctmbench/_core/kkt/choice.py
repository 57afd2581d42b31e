"""Chooses how a channel's Newton systems are solved."""

from ctmbench._core.channel.rayleigh import Rayleigh
from ctmbench._core.channel.state import StateChannel
from ctmbench._core.channel.surrogate import SurrogateChannel
from ctmbench._core.channel.unscaled import UnscaledChannel
from ctmbench._core.kkt.augmented import AugmentedSystem
from ctmbench._core.kkt.conjugate import ConjugateSystem
from ctmbench._core.kkt.system import DenseSystem, NewtonSystem

# From this many users, an iteration costs less than a dense factor. Tests and the soak lower it.
ITERATIVE_FROM = 150
# From this many, an iteration gains by a sparse surrogate of a known channel.
SURROGATE_FROM = 300
# From this many, a scaled copy of the gains costs more than it saves.
UNSCALED_FROM = 200


def is_known(channel: StateChannel) -> bool:
    """Whether its SINRs come from a matrix of gains, with no fading."""
    return type(channel) in (StateChannel, UnscaledChannel)


def for_newton(channel: StateChannel) -> NewtonSystem:
    """For a smooth cost under caps alone, whose curvatures are moderate."""
    if _iterates(channel):
        return ConjugateSystem(channel, _surrogate(channel), _thorough)
    return ConjugateSystem(channel) if is_known(channel) else DenseSystem(channel)


def for_program(channel: StateChannel, rank: int) -> NewtonSystem:
    """For any curvatures, and this many rank-one parts."""
    if _iterates(channel):
        return AugmentedSystem(channel, rank, _surrogate(channel), _thorough)
    return DenseSystem(channel, rank)


def _thorough(channel: StateChannel, rank: int) -> NewtonSystem:
    """After a stall, whose usual cause is crowds that hear little noise and little of each other.

    The cost hardly changes if a whole crowd's powers rise together. Only a preconditioner with all
    the links within it sees that, and the surrogate's one weak rank does not.
    """
    return AugmentedSystem(channel, rank, thorough=True)


def _surrogate(channel: StateChannel) -> SurrogateChannel | None:
    gains_by_it = channel.users >= SURROGATE_FROM and is_known(channel)
    return SurrogateChannel(channel) if gains_by_it else None


def _iterates(channel: StateChannel) -> bool:
    # Rayleigh's Hessian is within a factor 1 − outage of the one that an iteration takes. Under
    # the other laws, a dense factor costs less than evaluating the channel.
    return channel.users >= ITERATIVE_FROM and (is_known(channel) or type(channel) is Rayleigh)
