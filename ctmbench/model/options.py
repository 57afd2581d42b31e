"""The options of a backend or a suite, as they are written after its name and a colon."""

import json
import re
from typing import Any

from ctmbench.errors import InputError


def parse_options(listed: str, subject: str) -> dict[str, Any]:
    """Reads "KEY=VALUE,KEY=VALUE". `subject` is for messages."""
    options: dict[str, Any] = {}
    for pair in re.split(r",(?=\s*[\w./-]+\s*=)", listed) if listed else ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not key or not equals:
            raise InputError(f"{subject}: write options as NAME:KEY=VALUE,KEY=VALUE")
        if key in options:
            raise InputError(f"{subject} sets {key!r} twice; keep one")
        options[key] = option_value(value)
    return options


def option_value(text: str) -> Any:
    """JSON, or else text."""
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    try:
        # NaN and Infinity stay text, because the run's record is strict JSON.
        value = json.loads(text)
        json.dumps(value, allow_nan=False)
    except (ValueError, RecursionError):
        return text
    return value
