import json

import pytest
from support import run_cli

pytest.importorskip("pytest_benchmark")


def test_an_answer_that_is_not_verified_fails_unless_it_is_listed(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTEST_XDIST_WORKER", "gw0")
    monkeypatch.setenv("PYTEST_ADDOPTS", "--benchmark-skip")
    (tmp_path / "pytest.ini").write_text("[pytest]\naddopts = -p no:benchmark\n")
    command = ["bench", "cellular:users=4,count=2", "--backend=ours=native,full-power,wmmse", "--"]
    misses = [f"--deselect=bench_cases.py::test_solve[cellular-4-{k}/full-power]" for k in (0, 1)]
    done = run_cli(*command, misses[0], cwd=tmp_path)
    assert done.returncode == 1, done.stdout + done.stderr
    assert "cellular-4-1/full-power" in done.stdout
    assert "1 failed, 2 passed, 2 skipped" in done.stdout
    assert "SKIPPED" in done.stdout
    assert "Warning" not in done.stdout
    assert run_cli(*command, *misses, "--benchmark-json=b.json", cwd=tmp_path).returncode == 0
    saved = json.loads((tmp_path / "b.json").read_text())["benchmarks"]
    assert [each["param"] for each in saved] == ["cellular-4-0/ours", "cellular-4-1/ours"]
