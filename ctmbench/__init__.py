"""Power control for wireless networks, with every answer proved."""

from importlib import import_module
from typing import Any

import lazy_loader

# The public names are those of __init__.pyi. Each is imported on first use.
_import, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("ctmbench")
    value = globals()[name] = _import(name)
    return value
