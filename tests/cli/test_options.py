import numpy as np
import pytest
from files.program import run_here

BUDGET = '[{"users": [0], "limit": 0.5}]'


@pytest.fixture
def gains(tmp_path):
    np.save(tmp_path / "gains.npy", [[4, 1], [2, 5]])
    return tmp_path / "gains.npy"


def test_a_repeated_option_is_not_dropped_in_silence(gains):
    result = run_here("solve", gains, "--bandwidth", "1", "--bandwidth=2")
    assert (result.returncode, "--bandwidth is given 2 times" in result.stderr) == (0, True)
    result = run_here("solve", gains, *["--power-budgets", BUDGET] * 2)
    assert (result.returncode, "give it once" in result.stderr) == (2, True)


def test_an_option_for_the_powers_file_is_not_called_idle(gains, tmp_path):
    (tmp_path / "p.csv").write_text("0,500;1\n")
    result = run_here("check", gains, "--powers", tmp_path / "p.csv", "--decimal", "comma")
    assert (result.returncode, "no effect" in result.stderr) == (1, False)
