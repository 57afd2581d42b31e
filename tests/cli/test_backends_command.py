import json
import os

import pytest
from support import run_cli

PLUGIN = """
import ctmbench
print("loading")

class Fine(ctmbench.Backend):
    def solve(self, problem): ...
    def versions(self): return {"[bold]thing": 2}

class Moody(Fine):
    def unavailable(self): raise SystemExit("no \\x1b[2J comment")
"""
ENTRY_POINTS = """[ctmbench.backends]
fine = odd_plugin:Fine
moody = odd_plugin:Moody
absent = no_such_module:Backend
scipy-slsqp = odd_plugin:Fine
"""


@pytest.fixture
def env(tmp_path):
    (tmp_path / "odd_plugin.py").write_text(PLUGIN)
    (info := tmp_path / "odd_plugin-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: odd-plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    return os.environ | {"PYTHONPATH": str(tmp_path), "COLUMNS": "200"}


def test_a_broken_or_duplicate_plugin_costs_only_its_own_row(env):
    run = run_cli("backends", "--json", env=env)
    rows = {row["backend"]: row for row in map(json.loads, run.stdout.splitlines())}
    assert run.returncode == 0 and next(iter(rows)) == "native"
    assert all(rows[name]["available"] for name in ("native", "fine", "scipy-lbfgsb"))
    assert set(rows["cvxpy-clarabel"]["versions"]) == {"cvxpy", "clarabel"}
    assert rows["cvxpy-scs"]["available"] and not rows["cvxpy-scs"]["compared_by_default"]
    assert "SystemExit" in rows["moody"]["reason"]
    assert "no_such_module" in rows["absent"]["reason"]
    assert "ctmbench and odd-plugin" in rows["scipy-slsqp"]["reason"]


def test_the_table_shows_a_plugins_words_as_text(env):
    table = run_cli("backends", env=env).stdout
    assert "[bold]thing 2" in table and "unavailable" in table
    assert "\x1b" not in table and "loading" not in table
