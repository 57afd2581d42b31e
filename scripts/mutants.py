"""Breaks each inequality and each rounding charge of the referee in turn, and runs its tests.

It prints the mutants that survive. Each must be one that can only weaken a proof, or changes
nothing. It needs `fork`.
"""

import ast
import copy
import gc
import os
import signal
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType

import pytest
import typer

_FLIPS = {ast.Lt: ast.Gt, ast.LtE: ast.GtE, ast.Gt: ast.Lt, ast.GtE: ast.LtE}
_TWINS = {"minimum": "maximum", "maximum": "minimum", "fmin": "fmax", "fmax": "fmin"}
_CHARGES = {"rounding", "error", "_row_errors", "_MARGIN", "UNDERFLOW", "_CLEAR_CONFLICT"}
_CHARGES |= {"TINY", "LEAST_MULTIPLIER", "relative_error"}
# The quickest first.
_TESTS = ["search_rounding", "rounding", "schedules", "verdicts", "tree", "outage", "false_proofs"]
_TESTS += ["false_statements"]
_SECONDS = 300


def changed(node: ast.AST) -> ast.AST | None:
    """The node broken, if it is an inequality or a charge."""
    name = getattr(node, "id", None) or getattr(node, "attr", None)
    if isinstance(node, ast.Compare) and type(node.ops[0]) in _FLIPS:
        return ast.Compare(
            node.left, [_FLIPS[type(node.ops[0])](), *node.ops[1:]], node.comparators
        )
    if isinstance(node, ast.Attribute) and name in _TWINS:
        return ast.Attribute(node.value, _TWINS[name], ast.Load())
    if name in _CHARGES and isinstance(getattr(node, "ctx", None), ast.Load):
        source = "(lambda terms: 0.0)" if name == "relative_error" else f"0 * {ast.unparse(node)}"
        return ast.parse(source, mode="eval").body
    return None


def mutants(path: Path) -> Iterator[tuple[str, CodeType]]:
    """Each in words, and as the module's code."""
    tree = ast.parse(path.read_text())
    for number, node in enumerate(ast.walk(tree)):
        if (new := changed(node)) is not None:
            whole = copy.deepcopy(tree)
            old = list(ast.walk(whole))[number]
            for each in ast.walk(new):
                ast.copy_location(each, node)
            old.__class__, old.__dict__ = new.__class__, new.__dict__
            words = f"{path.name}:{new.lineno}: {ast.unparse(node)} -> {ast.unparse(new)}"  # type: ignore[attr-defined]
            yield words, compile(whole, str(path), "exec")


def install(code: CodeType) -> None:
    """Gives the functions that are loaded from a module this code instead."""
    pending, found = [code], {}
    while pending:
        each = pending.pop()
        found[each.co_qualname, each.co_firstlineno, each.co_varnames] = each
        pending += [constant for constant in each.co_consts if isinstance(constant, CodeType)]
    for function in gc.get_objects():
        if isinstance(function, FunctionType) and function.__code__.co_filename == code.co_filename:
            own = function.__code__
            function.__code__ = found.get(
                (own.co_qualname, own.co_firstlineno, own.co_varnames), own
            )


def survives(code: CodeType | None, tests: list[str]) -> bool:
    """Whether the tests pass, in a copy of this process."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    signal.alarm(_SECONDS)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if code is not None:
        install(code)
    paths = [f"tests/referee/test_{name}.py" for name in tests]
    os._exit(pytest.main(["-x", "--tb=no", "-p", "no:cacheprovider", *paths]))


def main(modules: list[str], test: list[str] = _TESTS) -> None:
    """`modules` are those of ctmbench/referee, such as lagrangian."""
    for name in ("scipy.optimize", "scipy.stats", "ctmbench.solving.stacks", "hypothesis"):
        import_module(name)
    if not survives(None, test):
        sys.exit("the tests fail without any mutant")
    tried = left = 0
    for name in modules:
        path = Path(str(import_module(f"ctmbench.referee.{name}").__file__))
        for words, code in mutants(path):
            tried += 1
            if survives(code, test):
                left += 1
                print(words, flush=True)
    print(f"{tried} mutants tried, {tried - left} killed")


if __name__ == "__main__":
    typer.run(main)
