"""Every public name is documented, and what its documentation shows is true."""

import ast
import contextlib
import doctest
import inspect
import re
import runpy

import numpy as np
import pytest
from support import ROOT

import ctmbench
from ctmbench.files.reading import FileKeys, ReadOptions
from ctmbench.model.keys import TABLE
from ctmbench.model.keywords import ProblemKeys
from ctmbench.scenarios import cellular

PUBLIC = {name: getattr(ctmbench, name) for name in ctmbench.__all__}
PUBLIC |= {name: getattr(cellular, name) for name in ("CellularNetwork", "cellular_gains")}
KEYS = [*TABLE, "total_power"]
each_name = pytest.mark.parametrize("name", PUBLIC)


def definition(name):
    """From the source, since a dataclass makes a __doc__ of its own."""
    return ast.parse(inspect.getsource(PUBLIC[name])).body[0]


def entries(value):
    """The names that head a docstring's entries."""
    heads = re.findall(r"^([\w*, ]+)(?: : .*)?$", inspect.getdoc(value), re.M)
    return {name.strip("* ") for head in heads for name in head.split(",")}


@each_name
def test_a_name_has_an_example_that_runs(name, tmp_path):
    assert ">>>" in (ast.get_docstring(definition(name)) or "")
    names = {"ctmbench": ctmbench, "np": np, name: PUBLIC[name]}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    with contextlib.chdir(tmp_path):
        assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed == 0


@each_name
def test_every_parameter_field_and_method_is_described(name):
    node, described = definition(name), entries(PUBLIC[name])
    if isinstance(node, ast.FunctionDef):
        taken = {each.arg for each in ast.walk(node.args) if isinstance(each, ast.arg)}
        assert taken - described == set()
        return
    for member in node.body:
        if isinstance(member, ast.FunctionDef) and not member.name.startswith("_"):
            assert ast.get_docstring(member), member.name
        elif isinstance(member, ast.AnnAssign) and not member.target.id.startswith("_"):
            is_internal = name == "CustomCost" and "ClassVar" in ast.unparse(member.annotation)
            assert is_internal or member.target.id in described, member.target.id


def test_help_lists_every_key_and_field():
    assert set(KEYS) <= entries(ctmbench.Problem)
    assert set(ctmbench.solve(ctmbench.Problem([[1]])).to_dict()) <= entries(ctmbench.Solution)


@pytest.mark.parametrize("name", ["Problem", "solve_stack", "check_stack"])
def test_editors_and_notebooks_can_complete_the_keys(name):
    assert list(ProblemKeys.__annotations__) == KEYS
    assert re.search(r"\*\*\w+: Unpack\[\w+Keys\]", inspect.getsource(PUBLIC[name]))
    assert set(KEYS) <= set(inspect.signature(PUBLIC[name]).parameters)


def test_editors_can_complete_the_options_for_reading():
    assert list(FileKeys.__annotations__) == [*KEYS, *ReadOptions.__annotations__]


def test_the_page_of_keys_and_fields_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "write_reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()
