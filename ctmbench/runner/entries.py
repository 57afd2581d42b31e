"""From the backends that a user names or hands over to the entries of a comparison."""

import functools
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ctmbench.backends.base import Backend
from ctmbench.backends.discovery import GROUP, find, registered
from ctmbench.errors import BackendError
from ctmbench.model.values import brief
from ctmbench.runner.settings import Entry


def named_entries(names: Sequence[str], installed_here: bool = True) -> list[Entry]:
    """The entries that the user asked for. A cluster may know names that we do not."""
    entries = [entry for name in names for entry in _listed(name)]
    labelled: dict[str, Entry] = {}
    for entry in entries:
        if labelled.setdefault(entry.label, entry) != entry:
            raise BackendError(f"two backends have the label {entry.label!r}; change one")
        if installed_here or entry.backend in registered(GROUP):
            find(GROUP, entry.backend, "backend", BackendError)
    return entries


def single_entry(text: str) -> Entry:
    """For a command that takes one backend."""
    entry, *others = named_entries([text])
    if others:
        raise BackendError(f"{text!r} names several backends; give one, or use ctmbench compare")
    return entry


def entries_of(backends: Any, installed_here: bool = True) -> list[Entry]:
    """For Python: names, classes and instances, alone, in a list, or by their labels."""
    if backends is None:
        return []
    if isinstance(backends, str) or not isinstance(backends, Iterable):
        backends = [backends]
    pairs = backends.items() if isinstance(backends, Mapping) else ((None, b) for b in backends)
    entries: dict[str, Entry] = {}
    for label, backend in pairs:
        is_name = isinstance(backend, str)
        for entry in named_entries([backend], installed_here) if is_name else [_packed(backend)]:
            stem = own = entry.label if label is None else str(label)
            uses = 1
            while own in entries and entries[own] != entry:
                uses += 1
                own = f"{stem} ({uses})"
            entries[own] = replace(entry, label=own)
    if not entries:
        raise BackendError("backends is empty; name one, or leave it out for all")
    return list(entries.values())


def _listed(text: str) -> list[Entry]:
    """Splits "A,B:KEY=VALUE,KEY=VALUE". The options belong to the last name."""
    known = registered(GROUP)
    names, colon, options = text.partition(":")
    if names in known:
        return [Entry.parse(text)]
    *others, last = (name.strip() for name in names.split(","))
    if [*others, last][0].rpartition("=")[2].strip() not in known:
        # A label such as "PGD (a=1, b=2)" may hold commas and colons. No name looks like one.
        for match in re.finditer(r"=(?=([^=:,]+)(?::|$))", text):
            label = text[: match.start()].strip()
            if match[1] in known and re.search(r"[\s(\[]", label):
                return [replace(Entry.parse(text[match.end() :]), label=label)]
    return list(map(Entry.parse, [*others, last + colon + options]))


def _packed(backend: Any) -> Entry:
    kind = backend if isinstance(backend, type) else type(backend)
    if not issubclass(kind, Backend):
        raise BackendError(f"backend is {brief(backend)}; give a name or a ctmbench.Backend")
    try:
        pickled = _by_value(backend)
    except Exception as error:
        raise BackendError(
            f"backend {kind.__name__} cannot be sent to its process ({error}); "
            "open files, locks and the like in its `prepare` or `solve`"
        ) from error
    return Entry(kind.__name__, kind.__name__, pickled=pickled)


def _by_value(backend: Any) -> bytes:
    """Unlike pickle, cloudpickle sends the code of a script or a notebook, and not its name."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            # It makes an exception of a function behind `functools.cache`.
            if isinstance(item, type(functools.cache(len))):
                function: Any = item.__wrapped__
                if item.__module__ == "__main__" or "<locals>" in function.__qualname__:
                    return _cached, (function, item.cache_parameters())
            if isinstance(item, functools.cached_property):  # Before Python 3.12 it holds a lock.
                return type(item), (item.func,), {"attrname": item.attrname}
            return super().reducer_override(item)

    Pickler(file := io.BytesIO()).dump(backend)
    return file.getvalue()


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
