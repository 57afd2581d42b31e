"""PyTorch's tensors as NumPy arrays, without importing PyTorch."""

from typing import Any

import numpy as np

_SCALARS = frozenset({float, int, bool, str, type(None)})


def without_tensors(value: Any) -> Any:
    """The same value, with an array for each tensor, also inside lists and tables.

    A tensor may require a gradient, lie on another device, or be of a type that NumPy lacks.
    """
    kind = type(value)
    if kind in _SCALARS or kind is np.ndarray:
        return value
    if kind in (list, tuple):
        return value if _SCALARS.issuperset(map(type, value)) else kind(map(without_tensors, value))
    if kind is dict:
        return {key: without_tensors(each) for key, each in value.items()}
    if not (hasattr(kind, "detach") and hasattr(kind, "cpu")):
        return value
    tensor = value.detach().cpu()
    if getattr(tensor, "is_sparse", False) or getattr(tensor, "is_sparse_csr", False):
        tensor = tensor.to_dense()
    try:
        return tensor.numpy()
    except RuntimeError:  # A conjugate is only a view.
        return tensor.clone().numpy()
    except TypeError:  # Single precision holds bfloat16 and the 8-bit types exactly.
        return tensor.float().numpy()
