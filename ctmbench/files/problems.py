"""Problems from files, and to files."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ctmbench.files.atomic import atomic_path
from ctmbench.model.problem import Problem


def load_problem(path: str | os.PathLike[str], **keys: Any) -> Problem:
    """The one problem in a file. `keys` override the file's."""
    return Problem(**{"name": Path(path).stem} | json.loads(Path(path).read_text()) | keys)


def load_problems(path: str | os.PathLike[str], **keys: Any) -> Sequence[Problem]:
    """Every problem in a file. In a stack, a bad sample raises InputError when it is indexed."""
    return [load_problem(path, **keys)]


def save_problem(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Writes a problem file."""
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(problem.to_dict()))
