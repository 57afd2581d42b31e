"""A file's gains, with the variables that `--signal` and `@NAME` take from beside them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError
from ctmbench.files.capacity import check_memory
from ctmbench.files.gains import Gains, arrange
from ctmbench.files.layouts import could_be_gains
from ctmbench.files.reading import ReadOptions, Remarks, flag
from ctmbench.files.variables import Variable, choose, named
from ctmbench.model.keys import PER_USER
from ctmbench.model.problem import KEYS


def read_workspace(
    variables: Sequence[Variable], options: ReadOptions, keys: Mapping[str, Any], remarks: Remarks
) -> Gains:
    """The gains among these variables, for a problem with these keys."""
    wanted = {
        key: value.strip()[1:]
        for key, value in keys.items()
        if key in PER_USER and isinstance(value, str) and value.strip().startswith("@")
    }
    if options.signal is not None:
        if "self_interference" in keys:
            raise InputError(
                "with --signal the matrix's diagonal is the self-interference; "
                "leave out --self-interference"
            )
        wanted["signal"] = options.signal
    beside = {key: named(variables, name, flag(key)) for key, name in wanted.items()}
    others = [each for each in variables if each not in beside.values()]
    variable = choose(
        variables if options.variable else others,
        options.variable,
        lambda each: could_be_gains(each, options),
        "gains",
        "--variable",
    )
    if variable.name:
        remarks.notes.append(f"variable {variable}")
    gains = arrange(variable, options, keys.get("state_probabilities") is not None, remarks)
    for each in others:
        key = each.name.lower()
        if each is not variable and key in KEYS and key not in (*keys, "gains", "format", "name"):
            value = f" @{each.name}" if key in PER_USER else ""
            remarks.warnings.append(
                f"the file's variable {each.name!r} is not read; give {flag(key)}{value}"
            )
    arrays = {key: _by_user(each, key, gains, remarks) for key, each in beside.items()}
    signal = arrays.pop("signal", None)
    return replace(gains, keys=arrays) if signal is None else gains.with_signal(signal, arrays)


def _by_user(variable: Variable, key: str, gains: Gains, remarks: Remarks) -> NDArray[Any]:
    if gains.axes.form_of(variable.shape) is None:
        raise InputError(f"{flag(key)} names {variable}, but {gains.axes.wanted()}")
    check_memory(variable.size * (variable.entry_bytes + 8), f"reading {variable}")
    contents = variable.load()
    if contents.values.dtype.kind == "c" and key != "signal":
        raise InputError(f"{flag(key)} names {variable}, which is complex")
    remarks.notes.append(f"{key.replace('_', ' ')} from {variable}")
    if contents.absent is not None and key == "signal" and (gains.options.db or gains.options.loss):
        # A link that is left out has no gain, on any scale.
        nothing = np.inf if gains.options.loss else -np.inf
        contents.values = np.where(contents.absent, nothing, contents.values)
    return gains.axes.arranged(contents, gains.names, remarks)
