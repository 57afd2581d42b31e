"""Writes a new plugin package."""

import re
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from ctmbench.backends.discovery import backend_names
from ctmbench.errors import InputError

_NAME = re.compile(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", re.IGNORECASE | re.ASCII)
_LONGEST_NAME = 50


def write_plugin(name: str, folder: Path) -> None:
    """Writes an installable package that registers a working backend as `name`."""
    if not _NAME.fullmatch(name) or len(name) > _LONGEST_NAME:
        raise InputError(
            f"{name!r} cannot name a plugin; use up to {_LONGEST_NAME} letters, digits and "
            "hyphens, as in my-solver"
        )
    if name in backend_names():
        raise InputError(f"a backend named {name!r} is already installed; choose another name")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists; choose another name, or a folder with --out")
    words = re.split("[-_]", name.lower())
    # The affixes keep a name such as "numpy", "cvxpy" or "class" from clashing with anything.
    module = "_".join([*words, "ctmbench"])
    values = {
        "name": name,
        "module": module,
        "class_name": "".join(map(str.title, words)) + "Backend",
    }
    templates = Environment(
        loader=PackageLoader("ctmbench.runner.plugin_kit"),
        undefined=StrictUndefined,
        keep_trailing_newline=True,
    )
    places = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        "backend.py": f"src/{module}/__init__.py",
        "test_backend.py": "tests/test_backend.py",
    }
    for template, place in places.items():
        path = folder / place
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(
            templates.get_template(f"{template}.jinja").render(values), encoding="utf-8"
        )
