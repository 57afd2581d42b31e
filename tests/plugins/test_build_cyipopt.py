import subprocess
import venv

from support import ROOT


def test_a_python_without_casadi_gets_a_notice(tmp_path):
    venv.create(tmp_path, symlinks=True)
    command = [tmp_path / "bin" / "python", ROOT / "scripts" / "build_cyipopt.py"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode == 1
    assert run.stderr.startswith("notice: cyipopt was not installed: CasADi is not installed")
