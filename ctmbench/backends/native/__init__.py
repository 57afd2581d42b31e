"""Our own solver: states a problem for the core, and reads its answer back."""

from ctmbench.backends.native.backend import Native

__all__ = ["Native"]
