"""Tensors, by a stand-in with PyTorch's protocol, and arrays in single precision."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ctmbench

GAINS = np.array([[20, 1, 2], [7, 15, 0.3], [0.5, 4, 30]])


class Tensor:
    """Like PyTorch's, it gives no array while it requires a gradient or is bfloat16."""

    def __init__(self, values, *, requires_grad=False, is_bfloat16=False):
        self.values = np.asarray(values, np.float32)
        self.requires_grad, self.is_bfloat16 = requires_grad, is_bfloat16

    def detach(self):
        return Tensor(self.values, is_bfloat16=self.is_bfloat16)

    def cpu(self):
        return self

    def float(self):
        return Tensor(self.values, requires_grad=self.requires_grad)

    def numpy(self):
        if self.requires_grad:
            raise RuntimeError("it requires a gradient")
        if self.is_bfloat16:
            raise TypeError("NumPy has no bfloat16")
        return self.values

    def __array__(self, dtype=None, copy=None):
        return self.numpy()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [{}, {"requires_grad": True}, {"is_bfloat16": True}])
def test_a_tensor_stands_for_its_values(kind):
    def tensor(values):
        return Tensor(values, **kind)

    budgets = [{"coefficients": tensor([1, 1, 1]), "limit": tensor(9)}]
    for noise in (tensor(0.5), [tensor(0.5)] * 3, tensor([0.5] * 3)):
        keys = {"noise": noise, "cost": "max-min-sinr", "power_budgets": budgets}
        problem = ctmbench.Problem(tensor(GAINS), **keys)
        best = ctmbench.solve(problem)
        assert_allclose(best.utility, 3.66817564, 2e-6)
    for stack in (tensor([GAINS] * 2), [tensor(GAINS)] * 2):
        assert_allclose(ctmbench.solve_stack(stack, **keys).utility, best.utility, 2e-6)
    full = ctmbench.check(problem, np.ones(3))
    assert ctmbench.check(problem, tensor([1, 1, 1])).cost == full.cost
    assert_allclose(ctmbench.check_stack(stack, tensor(np.ones((2, 3))), **keys).cost, full.cost)


def test_tensors_serve_as_settings_and_as_the_keys_of_a_file(tmp_path):
    np.save(tmp_path / "g.npy", [GAINS] * 2)
    budgets = [{"Coefficients": Tensor([[1, 1, 1], [1, 2, 3]]), "limit": 1}]
    read = ctmbench.load_problems(tmp_path / "g.npy", power_budgets=budgets)
    assert read[1].power_budgets[0].coefficients == (1, 2, 3)
    assert ctmbench.solve(read[1], time_limit=Tensor(9)).status == "optimal"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("key", "bad"), [("packet_bits", 0), ("bandwidth", np.inf), ("noise", 0)])
def test_single_precision_gets_the_errors_of_double(key, bad):
    values = np.float32([100, bad, 100])
    with pytest.raises(ctmbench.InputError, match=rf"{key}\[1\]"):
        ctmbench.Problem(GAINS, **{key: values})
    stack = ctmbench.solve_stack([GAINS] * 2, **{key: np.float32([[1, 1, 1], values])})
    assert stack.status.tolist() == ["optimal", "error"]
