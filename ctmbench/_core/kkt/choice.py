"""Chooses how a channel's Newton systems are solved."""

from ctmbench._core.channel.rayleigh import Rayleigh
from ctmbench._core.channel.state import StateChannel
from ctmbench._core.kkt.augmented import AugmentedSystem
from ctmbench._core.kkt.conjugate import ConjugateSystem
from ctmbench._core.kkt.system import DenseSystem, NewtonSystem

# From this many users, an iteration costs less than a dense factor. Tests and the soak lower it.
ITERATIVE_FROM = 150


def for_newton(channel: StateChannel) -> NewtonSystem:
    """For a smooth cost under caps alone, whose curvatures are moderate."""
    if type(channel) is StateChannel or _iterates(channel):
        return ConjugateSystem(channel)
    return DenseSystem(channel)


def for_program(channel: StateChannel, rank: int) -> NewtonSystem:
    """For any curvatures, and this many rank-one parts."""
    return (AugmentedSystem if _iterates(channel) else DenseSystem)(channel, rank)


def _iterates(channel: StateChannel) -> bool:
    # Rayleigh's Hessian is within a factor 1 − outage of the one that an iteration takes. Under
    # the other laws, a dense factor costs less than evaluating the channel.
    return channel.users >= ITERATIVE_FROM and type(channel) in (StateChannel, Rayleigh)
