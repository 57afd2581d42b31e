"""A file's gains, with the variables that `--signal` and `@NAME` take from beside them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError
from ctmbench.files.capacity import check_memory
from ctmbench.files.columns import Table
from ctmbench.files.gains import Gains, arrange
from ctmbench.files.layouts import could_be_gains
from ctmbench.files.reading import ReadOptions, Remarks, flag
from ctmbench.files.variables import Variable, choose, listing, matching, named, says_decibels
from ctmbench.model.keys import PER_USER
from ctmbench.model.problem import KEYS
from ctmbench.model.sample_budgets import with_coefficients

_GAINS = re.compile(r"(?:^|[./])(?:g|h|pl|beta)s?(?![a-z])|gain|chan|loss|csi", re.I)
_INTERFERENCE = re.compile(r"interf|cross", re.I)
_SIGNAL = re.compile(r"signal|direct|desired|wanted|useful", re.I)


def read_workspace(
    variables: Sequence[Variable], options: ReadOptions, keys: Mapping[str, Any], remarks: Remarks
) -> Gains:
    """The gains among these variables, for a problem with these keys."""
    coefficients: dict[str, Any] = {}
    with_coefficients(keys, lambda value, label: coefficients.update({label: value}))
    wanted = {
        key: value.strip()[1:]
        for key, value in ({k: v for k, v in keys.items() if k in PER_USER} | coefficients).items()
        if isinstance(value, str) and value.strip().startswith("@")
    }
    if options.signal is not None:
        wanted["signal"] = options.signal
    beside = {
        key: named(variables, name, flag(key))
        for key, name in wanted.items()
        if options.columns is None or matching(variables, name)
    }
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
    others = [each for each in others if each is not variable]
    has_states, arrays = keys.get("state_probabilities") is not None, {}
    unread = {each.name: "variable" for each in others}
    if options.columns is None:
        gains = arrange(variable, options, has_states, remarks)
    else:
        table = Table(variable, options, remarks)
        gains = arrange(table.matrices(), replace(options, layout=None), has_states, remarks)
        in_table = {key: name for key, name in wanted.items() if key not in beside}
        arrays = {k: table.by_user(name, k, gains.axes.users) for k, name in in_table.items()}
        unread |= dict.fromkeys(table.unread(), "column")
    if options.signal is None:
        _check_choice(variable, gains, others, remarks)
    for name, kind in unread.items():
        key = name.lower()
        if key in KEYS and key not in (*keys, "gains", "format", "name"):
            value = f"=@{name}" if key in PER_USER else ""
            remarks.warnings.append(
                f"the file's {kind} {name!r} is not read; give {flag(key)}{value}"
            )
    arrays |= {key: _by_user(each, key, gains, remarks) for key, each in beside.items()}
    gains = replace(gains, coefficients={k: arrays.pop(k) for k in coefficients if k in arrays})
    signal = arrays.pop("signal", None)
    if signal is None:
        return replace(gains, keys=arrays)
    key = "self_interference"
    if key in keys:
        if key not in arrays:
            shape = (len(gains),) * has_states + (gains.axes.users,)
            arrays[key] = np.asarray(PER_USER[key](keys[key], key, shape))
        if gains.with_signal(signal, {}).keys[key].any():
            remarks.warnings.append(
                f"the matrix's diagonal is self-interference too, and {flag(key)} is added to it"
            )
    return gains.with_signal(signal, arrays)


def _check_choice(chosen: Variable, gains: Gains, others: list[Variable], remarks: Remarks) -> None:
    """Being the one square array does not make a variable the whole of the gains."""
    is_guess = gains.options.variable is None and not _GAINS.search(chosen.name)
    by_user = [
        v for v in others if v.size > 1 and gains.axes.form_of(v.shape) not in (None, "sample")
    ]
    for each in by_user:
        if _SIGNAL.search(each.name):
            doubt = f"if {each} holds the wanted gains and {chosen} the interference, give --signal"
            if is_guess or (_INTERFERENCE.search(chosen.name) and not gains.options.variable):
                raise InputError(f"{doubt} {each.name}; if not, give --variable {chosen.name}")
            remarks.warnings.append(f"{doubt} {each.name}")
    if not (is_guess and chosen.name):
        return
    rivals = [each for each in others if each.about or each.size > max(each.shape, default=1)]
    if rivals and (_is_pattern(gains[0]) or any(_GAINS.search(each.name) for each in rivals)):
        raise InputError(
            f"only {chosen} is square, but it may not be the gains, beside {listing(rivals)}; "
            "name the gains with --variable"
        )
    doubt = f"{chosen} is taken as the gains by its shape alone; --variable says so"
    if signals := [each for each in by_user if each.name.lower() not in (*KEYS, "powers")]:
        remarks.warnings.append(f"{doubt}. If {signals[0]} holds the wanted gains, give --signal")
    elif rivals or chosen.size == 1:
        remarks.warnings.append(f"{doubt}, or names another")


def _is_pattern(matrix: NDArray[Any]) -> bool:
    """As of pilots, or a mask."""
    return np.allclose(matrix[matrix > 0], matrix.max(), atol=0)


def _by_user(variable: Variable, key: str, gains: Gains, remarks: Remarks) -> NDArray[Any]:
    if gains.axes.form_of(variable.shape) is None:
        raise InputError(f"{flag(key)} names {variable}, but {gains.axes.wanted()}")
    check_memory(variable.size * (variable.entry_bytes + 8), f"reading {variable}")
    contents = variable.load()
    if contents.values.dtype.kind == "c" and key != "signal":
        raise InputError(f"{flag(key)} names {variable}, which is complex")
    if key != "signal" and says_decibels(variable.name):
        remarks.warnings.append(f"{flag(key)} takes {variable} as linear values, not as decibels")
    remarks.notes.append(f"{key if '[' in key else key.replace('_', ' ')} from {variable}")
    if contents.absent is not None and key == "signal" and (gains.options.db or gains.options.loss):
        # A link that is left out has no gain, on any scale.
        nothing = np.inf if gains.options.loss else -np.inf
        contents.values = np.where(contents.absent, nothing, contents.values)
    return gains.axes.arranged(contents, gains.names, remarks)
