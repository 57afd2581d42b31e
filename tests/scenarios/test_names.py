import json
import os

from support import run_cli


def test_a_plugins_suite_keeps_a_name_that_a_new_suite_has_too(tmp_path):
    (package := tmp_path / "mine-1.0.dist-info").mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    points = "[ctmbench.suites]\nmassive-mimo = ctmbench.scenarios.suites:quick"
    (package / "entry_points.txt").write_text(points)
    arguments = ["massive-mimo", "--limit", 1, "--backend", "native", "--json", "--no-report"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = run_cli("compare", *arguments, cwd=tmp_path, env=environment)
    assert json.loads(done.stdout)["problem"] == "known-0"
