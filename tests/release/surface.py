"""What a program can lean on, as plain data. `python surface.py` records it for a release."""

import dataclasses
import inspect
import json
import subprocess
import sys
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import typer

import ctmbench
from ctmbench.cli.app import app

# Outside `ctmbench.__all__`, but taught by the manual or exported by a plugin.
TAUGHT = {
    "ctmbench.scenarios.cellular": ["CellularNetwork", "cellular_gains"],
    "ctmbench_cvxpy": None,
    "ctmbench_cyipopt": None,
    "ctmbench_mosek": None,
    "ctmbench_pyomo": None,
    "ctmbench_scipy": None,
    "ctmbench_perron": None,
    "ctmbench_scip": None,
    "ctmbench_wmmse": None,
}


def arguments(function):
    """Each parameter's name, whether it may be given by position, and its default."""
    found = []
    for each in inspect.signature(function).parameters.values():
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            default = "required" if each.default is each.empty else repr(each.default)
            found.append([each.name, each.kind != each.KEYWORD_ONLY, default])
    return found


def names():
    """Public names and their members, with the arguments of those that can be called."""
    found = {}
    for module, listed in ({"ctmbench": ctmbench.__all__} | TAUGHT).items():
        for name in listed or import_module(module).__all__:
            value, path = getattr(import_module(module), name), f"{module}.{name}"
            is_error = isinstance(value, type) and issubclass(value, Exception)
            found[path] = [] if is_error else arguments(value)
            if isinstance(value, type) and not is_error:
                members = {*dir(value)}
                for base in value.__mro__:
                    members |= {*inspect.get_annotations(base)}
                if dataclasses.is_dataclass(value):
                    members |= {field.name for field in dataclasses.fields(value)}
                for member in sorted(each for each in members if not each.startswith("_")):
                    part = getattr(value, member, None)
                    is_method = inspect.isfunction(part) or inspect.ismethod(part)
                    found[f"{path}.{member}"] = arguments(part) if is_method else []
    return found


def flags(command=None, path="ctmbench"):
    """Each command's options."""
    command = command or typer.main.get_command(app)
    found = {path: sorted(flag for p in command.params for flag in p.opts if flag[0] == "-")}
    for name, each in getattr(command, "commands", {}).items():
        found |= flags(each, f"{path} {name}")
    return found


def fields():
    """The fields of what the commands print and write."""
    with TemporaryDirectory() as folder:

        def printed(line):
            command = [sys.executable, "-m", "ctmbench", *line.split()]
            text = subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout
            return sorted(json.loads(text.splitlines()[0]))

        def header(name):
            return Path(folder, name).read_text("utf-8-sig").splitlines()[0].split(",")

        Path(folder, "p.json").write_text('{"gains": [[9, 1], [2, 7]]}')
        gains = np.array([[[9, 1], [2, 7]]] * 3)
        np.save(Path(folder, "stack.npy"), gains)
        printed("solve stack.npy --json --out labels.npz")
        two = "--powers labels.npz --against full-power"
        return {
            "stack": sorted(dir(ctmbench.solve_stack(gains))),
            "solve --out, arrays": sorted(np.load(Path(folder, "labels.npz"))),
            "scorecard": printed(f"check stack.npy {two} --json --out scores.csv"),
            "scorecard --out": header("scores.csv"),
            "solve": printed("solve p.json --json --out powers.csv"),
            "solve --out": header("powers.csv"),
            "check": printed("check p.json --powers powers.csv --json"),
            "compare": printed("compare p.json --backend native --json --out run"),
            "results.csv": header("run/results.csv"),
            "run folder": sorted(path.name for path in Path(folder, "run").glob("[!.]*")),
        }


def entry_points():
    """The backends and suites."""
    return sorted(f"{each.group} {each.name}" for each in distribution("ctmbench").entry_points)


if __name__ == "__main__":
    parts = {part.__name__: part() for part in (flags, fields, entry_points)}
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in (parts | names()).items()]
    print("{\n" + ",\n".join(lines) + "\n}")
