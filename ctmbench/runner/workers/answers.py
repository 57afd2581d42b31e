"""Carries an answer, however malformed, from a backend's process to the referee's as plain data."""

import base64
import io
from dataclasses import fields
from numbers import Integral
from typing import Any

import numpy as np

from ctmbench.backends.base import Answer
from ctmbench.model.values import brief
from ctmbench.referee import hint as hints
from ctmbench.referee.hint import Hint, SearchHint

_HINT_ARRAYS = [field.name for field in fields(Hint) if field.name != "infeasible"]
_TREES: dict[str, Any] = {
    name: kind
    for name, kind in vars(hints).items()
    if isinstance(kind, type) and issubclass(kind, tuple)
}


def flatten(answer: object) -> dict[str, Any]:
    """The answer as lists, numbers and text."""
    if not isinstance(answer, Answer):
        raise TypeError(f"solve returned {brief(answer)}, not a ctmbench.Answer")
    hint = None
    if isinstance(answer.hint, Hint):
        hint = {name: listed(getattr(answer.hint, name)) for name in _HINT_ARRAYS}
        hint["infeasible"] = bool(answer.hint.infeasible)
    return {
        "powers": listed(answer.powers),
        "status": str(answer.status),
        "claim": None if answer.claim is None else str(answer.claim),
        "iterations": int(answer.iterations) if isinstance(answer.iterations, Integral) else None,
        "hint": hint,
        # A tree may be large, and only that of a finished search can change a status.
        "tree": _packed(answer.hint) if answer.claim == "optimal" else None,
    }


def restore(data: dict[str, Any]) -> Answer:
    """The inverse of `flatten`."""
    data = dict(data)
    hint, tree = data["hint"], data.pop("tree")
    if hint is not None:
        arrays = {name: np.array(v) for name, v in hint.items() if isinstance(v, list)}
        hint = Hint(**arrays, infeasible=hint["infeasible"]) if "powers" in arrays else None
    if hint is not None and tree is not None:
        kind, *texts = tree
        parts = (np.load(io.BytesIO(base64.b64decode(text))) for text in texts)
        tree = _TREES[kind]._make(part if part.ndim else part.item() for part in parts)
        hint = SearchHint(hint.powers, tree=tree)
    return Answer(**data | {"hint": hint})


def _packed(hint: object) -> list[str] | None:
    """A search's kind of tree, then its parts as .npy files in Base64, which is short."""
    if not isinstance(hint, SearchHint) or hint.tree is None:
        return None
    texts = [name for name, kind in _TREES.items() if isinstance(hint.tree, kind)][:1]
    if not texts:
        return None
    for part in hint.tree:
        np.save(file := io.BytesIO(), part, allow_pickle=False)
        texts.append(base64.b64encode(file.getbuffer()).decode())
    return texts


def listed(values: Any) -> Any:
    """Real numbers as nested lists. Anything else becomes text, which the referee rejects."""
    if values is None:
        return None
    try:
        if not np.iscomplexobj(values) and not np.ma.is_masked(values):
            return np.asarray(values, dtype=np.float64).tolist()
    except (TypeError, ValueError, OverflowError):
        pass
    return brief(values)
