import pytest
from files.program import run_here
from support import CASES


@pytest.fixture
def region(tmp_path):
    common = [CASES / "two-user-sum.json", "--points=3", "--out", tmp_path / "region.csv"]
    return lambda *options: run_here("region", *common, *options)


def test_a_backend_gets_its_options(region):
    assert "proved optimal: 3 of 3" in region("--backend=scipy-slsqp:maxiter=200").stdout
    assert "proved optimal: 3 of 3" not in region("--backend=scipy-slsqp:maxiter=1").stdout
    run = region("--backend=native:bogus=1")
    assert run.returncode == 2
    assert "native has no option 'bogus'" in run.stderr


def test_a_cost_has_no_effect_and_gets_a_warning(region):
    run = region("--cost=max")
    assert run.returncode == 0
    assert "warning: --cost has no effect on a region" in run.stderr
