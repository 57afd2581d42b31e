import numpy as np
import pytest

from ctmbench.referee.products import cross_gains, laid_out


@pytest.mark.parametrize("shape", [(1,), (5,), (3, 5), (400, 5), (256,), (301,), (2, 270)])
def test_products_leave_out_the_wanted_gains_without_losing_digits(shape):
    rng, users = np.random.default_rng(0), shape[-1]
    cross = rng.random((*shape, users)) * (1 - np.eye(users))
    powers = laid_out(rng.random(shape))
    products = cross_gains(cross + 1e30 * np.eye(users), powers)
    assert products.times(powers) == pytest.approx(np.matvec(cross, powers), rel=1e-13)
    assert products.transposed_times(powers) == pytest.approx(np.vecmat(powers, cross), rel=1e-13)
