"""`--pairs`: which transmitter serves which receiver, in data from node to node."""

from collections.abc import Sequence
from typing import NamedTuple

from ctmbench.errors import InputError, suggest
from ctmbench.files.capacity import check_size
from ctmbench.model.values import brief


class Pairs(NamedTuple):
    """Each user's name, and the places of its two ends."""

    names: list[str]
    transmitters: list[int]
    receivers: list[int]


def find_pairs(text: str, transmitters: Sequence[str], receivers: Sequence[str]) -> Pairs:
    """The pairs "A:B,C:D" among these labels, in any letter case."""
    ends = [
        {spell(label): place for spell in (str.casefold, str) for place, label in enumerate(labels)}
        for labels in (transmitters, receivers)
    ]
    pairs = Pairs([], [], [])
    for entry in filter(str.strip, text.split(",")):
        # A label may hold colons too, as a hardware address does.
        cuts = [(entry[:at], entry[at + 1 :]) for at, mark in enumerate(entry) if mark == ":"]
        if not cuts:
            raise InputError(f"--pairs has {brief(entry)}; write transmitter:receiver, as in A:B")
        for cut in cuts:
            sender, receiver = (
                known.get(label.strip(), known.get(label.strip().casefold()))
                for label, known in zip(cut, ends, strict=True)
            )
            if sender is not None and receiver is not None:
                break
        else:
            label, known = (cut[0], transmitters) if sender is None else (cut[1], receivers)
            raise InputError(
                f"--pairs names {brief(label)}, which is not in the file; "
                + (suggest(label, known) if len(known) < 20 else f"the first is {brief(known[0])}")
            )
        pairs.names.append(f"{transmitters[sender]}:{receivers[receiver]}")
        pairs.transmitters.append(sender)
        pairs.receivers.append(receiver)
    if not pairs.names or len(set(pairs.names)) < len(pairs.names):
        raise InputError(f"--pairs is {brief(text)}; list each pair once, as in A:B,C:D")
    check_size(len(pairs.names))
    return pairs
