"""The errors that ctmbench raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and what to do about it.

    Examples
    --------
    >>> ctmbench.Problem([[4, 1], [2, 5]], noise=[1, -1])
    Traceback (most recent call last):
    ctmbench.errors.InputError: noise[1] is -1; ...
    """


class BackendError(InputError):
    """A backend that is unknown, ambiguous, broken on import or not installed.

    Examples
    --------
    >>> ctmbench.solve(ctmbench.Problem([[1]]), "natve")
    Traceback (most recent call last):
    ctmbench.errors.BackendError: ... did you mean 'native'?
    """


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    choices = list(known)
    nearest = get_close_matches(str(word).lower(), choices, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"
