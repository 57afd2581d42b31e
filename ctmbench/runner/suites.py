"""Suites by name, with their options, and sweeps over an option or a problem's key."""

import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from ctmbench.backends.discovery import describe, find, gives_way, registered
from ctmbench.errors import InputError, suggest
from ctmbench.model.options import option_value, parse_options
from ctmbench.model.problem import PROBLEM_KEYS
from ctmbench.model.values import brief

GROUP = "ctmbench.suites"


def suite_name(source: str) -> str:
    """The name in "NAME" or "NAME:KEY=VALUE,..."."""
    return source if source in registered(GROUP) else source.partition(":")[0]


def is_suite(source: str) -> bool:
    """A released suite wins over a file of its name, which can be written "./name"."""
    points = registered(GROUP).get(name := suite_name(source), [])
    is_new = name != source or all(map(gives_way, points))
    return bool(points) and not (is_new and Path(source).is_file())


def plugin_call(suite: str, function: Callable[[], Any]) -> Any:
    """Runs a suite's code, whose faults become bad input and whose output stays out of ours."""
    try:
        with redirect_stdout(sys.stderr):
            return function()
    except (Exception, SystemExit) as error:
        raise InputError(f"suite {suite!r} failed: {describe(error)}") from error


class Suite:
    """A suite's function under the options that its user gave."""

    def __init__(self, source: str) -> None:
        self.name = suite_name(source)
        self._function = plugin_call(self.name, find(GROUP, self.name, "suite").load)
        self._options = parse_options(source[len(self.name) + 1 :], f"the suite {source!r}")
        try:
            parameters = list(inspect.signature(self._function).parameters.values())[1:]
        except (TypeError, ValueError):
            parameters = []
        self.takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
        self.keywords = [
            p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
        ]
        """The options that it names."""

    def problems(self, seed: int, swept: Mapping[str, Any]) -> Any:
        """Whatever its function returns, with any swept value as one more option."""
        for key in swept.keys() & self._options.keys():
            raise InputError(f"{key} is both swept and set for the suite {self.name!r}; keep one")
        options = self._options | dict(swept)
        for key in () if self.takes_any else options:
            if key not in self.keywords:
                advice = suggest(key, self.keywords) if self.keywords else "it has none"
                if key in PROBLEM_KEYS:
                    advice = f"it is a problem's key, so write --{key.replace('_', '-')}"
                raise InputError(f"the suite {self.name!r} has no option {key!r}; {advice}")
        return plugin_call(self.name, lambda: self._function(seed, **options))


@dataclass(frozen=True)
class Sweep:
    """The values that one key or option takes in turn. Each is a number, a truth value or text."""

    key: str
    values: tuple[Any, ...]

    @classmethod
    def parse(cls, text: str) -> Self:
        """Reads "KEY=V1,V2,..."."""
        key, _, listed = text.partition("=")
        words = [word.strip() for word in listed.split(",")]
        if not key.strip() or not all(words):
            raise InputError(f"--sweep is {text!r}; write it as KEY=V1,V2,...")
        if "[" in listed or "{" in listed:
            raise InputError(f"--sweep is {text!r}; each value must be one number or one word")
        return cls.of({key.strip(): map(option_value, words)})

    @classmethod
    def of(cls, given: Any) -> Self:
        """For Python: `{KEY: [...]}`."""
        if not isinstance(given, Mapping) or len(given) != 1:
            raise InputError(f"sweep is {brief(given)}; give one key with its values")
        ((key, listed),) = given.items()
        if isinstance(listed, str) or not isinstance(listed, Iterable):
            raise InputError(f"the sweep's values are {brief(listed)}; give a list")
        values = [value.item() if isinstance(value, np.generic) else value for value in listed]
        if not values:
            raise InputError(f"the sweep of {key} has no values")
        for index, value in enumerate(values):
            is_number = isinstance(value, int) or (isinstance(value, float) and np.isfinite(value))
            if not (is_number or value is None or isinstance(value, str)):
                raise InputError(f"the sweep has {brief(value)}; give finite numbers or text")
            if value in values[:index]:
                raise InputError(f"the sweep has {brief(value)} twice; keep one")
        return cls(str(key).replace("-", "_"), tuple(values))
