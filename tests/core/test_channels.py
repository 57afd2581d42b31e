import math
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import integrate, stats
from support import ROOT

from ctmbench import Channel, InputError, Problem
from ctmbench._core.runtime import VECTOR_BUILDS
from ctmbench.model.batch import Batch
from ctmbench.referee.evaluation import evaluate, examine
from ctmbench.referee.lagrangian import Lagrangian

LAWS = [
    {"fading": "rayleigh", "outage": 0.1},
    {"fading": "rayleigh", "outage": 1e-9},
    {"fading": "rayleigh", "outage": 0.99},
    {"fading": "nakagami:0.5", "outage": 1e-6},
    {"fading": "nakagami:2.5", "outage": 0.9},
    {"fading": "nakagami:3", "outage": 1e-9},
    {"fading": "nakagami:200", "cross_fading": "nakagami:0.5", "outage": 0.01},
    {"fading": "rayleigh", "cross_fading": "nakagami:50", "outage": 0.05},
    {"fading": "lognormal:6", "outage": 0.02},
    {"fading": "lognormal:8", "fading_correlation": 0.6, "outage": 0.3},
    {"fading": "lognormal:3", "cross_fading": "lognormal:7", "outage": 1e-3},
    {"fading": "nakagami:40", "cross_fading": "nakagami:0.5", "outage": 0.999},
    {"fading": "lognormal:5", "fading_correlation": 0.3, "outage": 1e-6},
    {"fading": "lognormal:4", "outage": 0.99},
]
SELF = [keys | {"self_interference": 40} for keys in ({}, LAWS[0], LAWS[4], LAWS[8])]


def network(users, keys, level=30.0):
    rng = np.random.default_rng(users)
    gains = rng.exponential(size=(users, users)) ** 3 * (rng.random((users, users)) < 0.8)
    np.fill_diagonal(gains, rng.uniform(5, 50, users))
    problem = Problem(level * gains, noise=rng.uniform(1, 2, users), max_power=2, **keys)
    return problem, -rng.uniform(0, 3, users), rng


def differences(function, x, step=1e-5):
    columns = [(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))]
    return np.stack(columns, axis=-1)


@pytest.mark.parametrize("keys", [{}, *LAWS, *SELF], ids=str)
@pytest.mark.parametrize("users", [1, 6])
def test_derivatives_match_finite_differences(keys, users):
    problem, x, rng = network(users, keys)
    channel, (weights, outer) = Channel(problem), rng.uniform(0.5, 2, (2, users))

    def at(read):
        def function(point):
            channel.move_to(point)
            return read()[0]

        return function

    def close(exact, function):
        np.testing.assert_allclose(exact(x), differences(function, x), atol=2e-7)

    close(at(channel.jacobian), at(lambda: channel.log_times))
    close(at(channel.sinr_jacobian), at(lambda: channel.log_sinr))
    close(at(lambda: channel.gradient(weights)), at(lambda: channel.log_times @ weights))
    close(at(lambda: channel.hessian(weights)), at(lambda: channel.gradient(weights)))
    close(at(lambda: channel.sinr_hessian(weights)), at(lambda: weights @ channel.sinr_jacobian()))
    jacobian = at(channel.jacobian)(x)
    squares = channel.hessian(weights, outer) - channel.hessian(weights)
    np.testing.assert_allclose(squares[0], (jacobian.T * outer) @ jacobian, atol=1e-12)


@pytest.mark.parametrize("keys", LAWS, ids=str)
def test_the_reliability_function_and_its_derivatives(keys):
    problem, x, rng = network(4, keys)
    channel, weights = Channel(problem), rng.uniform(0.5, 2, 4)
    channel.move_to(x)
    targets = channel.log_sinr[0]
    at_target = channel.reliability(targets, x).log_reliability
    np.testing.assert_allclose(at_target, np.log1p(-problem.outage), rtol=1e-10)

    def jacobian(point):
        result = channel.reliability(point[:4], point[4:])
        return np.hstack([np.diag(result.by_target), result.by_powers])

    point = np.concatenate([targets - 0.1, x])
    first = differences(lambda z: channel.reliability(z[:4], z[4:]).log_reliability, point)
    second = differences(lambda z: weights @ jacobian(z), point)
    hessian = channel.reliability(point[:4], point[4:], weights).hessian
    np.testing.assert_allclose(jacobian(point), first, atol=1e-6 * np.abs(first).max())
    np.testing.assert_allclose(hessian, second, atol=1e-6 * np.abs(second).max())


@pytest.mark.parametrize("keys", [{}, *LAWS, *SELF], ids=str)
@pytest.mark.parametrize(("users", "level"), [(2, 1e12), (7, 1e-7), (19, 30)])
def test_the_core_agrees_with_the_referee(keys, users, level):
    problem, x, rng = network(users, keys, level)
    channel, weights = Channel(problem), rng.uniform(0.5, 2, users)
    channel.move_to(x)
    point = examine(problem, np.exp(x) * problem.max_power)
    np.testing.assert_allclose(np.exp(channel.log_sinr[0]), point.sinr, rtol=1e-11)
    np.testing.assert_allclose(np.exp(channel.log_times[0]), point.times, rtol=1e-11)
    lagrangian = Lagrangian(evaluate(Batch.of([problem]), point.powers[None, None]))
    lagrangian.add_slope("time", weights[None, None])
    gradient = np.subtract(*lagrangian.slope_parts()).ravel()
    np.testing.assert_allclose(channel.gradient(weights)[0], gradient, atol=1e-11)


@pytest.mark.parametrize("keys", [{}, LAWS[0]], ids=str)
def test_a_hessian_large_enough_for_blas(keys):
    problem, x, rng = network(203, keys)
    channel, (weights, direction) = Channel(problem), rng.uniform(0.5, 2, (2, 203))

    def gradient(length):
        channel.move_to(x + length * direction)
        return channel.gradient(weights)[0]

    expected = differences(gradient, np.zeros(1))[:, 0]
    channel.move_to(x)
    np.testing.assert_allclose(channel.hessian(weights)[0] @ direction, expected, atol=1e-7)


@pytest.mark.parametrize("keys", [LAWS[4], LAWS[8]], ids=str)
def test_the_cheaper_hessian_is_close_and_convex(keys):
    problem, x, _ = network(30, keys)
    hessians = []
    for exact in (True, False):
        channel = Channel(problem, exact_hessian=exact)
        channel.move_to(x)
        hessians.append(channel.hessian(np.ones(30))[0])
    assert 0 < np.abs(hessians[0] - hessians[1]).max() < 0.02 * np.abs(hessians[0]).max()
    assert np.linalg.eigvalsh(hessians[1])[0] > 0


@pytest.mark.parametrize(("shape", "cross_shape"), [(0.5, 0.5), (0.7, 3), (2, 2), (12.3, 1)])
@pytest.mark.parametrize("outage", [1e-7, 0.2])
def test_nakagami_matches_direct_integration(shape, cross_shape, outage):
    problem = Problem(
        [[40, 3], [0, 1]],
        fading=f"nakagami:{shape}",
        cross_fading=f"nakagami:{cross_shape}",
        outage=outage,
    )
    channel = Channel(problem)
    channel.move_to([0, 0])
    target = math.exp(channel.log_sinr[0, 0])
    own, other = (
        stats.gamma(shape, scale=1 / shape),
        stats.gamma(cross_shape, scale=1 / cross_shape),
    )
    logs = np.linspace(-80, 6, 4001)
    fades = np.exp(logs)
    terms = own.cdf(target * (1 + 3 * fades) / 40) * other.pdf(fades) * fades
    assert integrate.trapezoid(terms, logs) == pytest.approx(outage, rel=1e-10, abs=0)


def test_misuse_is_an_error_and_not_a_crash():
    channel = Channel(network(3, {})[0])
    with pytest.raises(ValueError, match="move_to"):
        channel.jacobian()
    with pytest.raises(ValueError, match="1 × 3 values"):
        channel.move_to([0, 0])
    with pytest.raises(InputError, match="no fading law"):
        channel.reliability([0] * 3, [0] * 3)


BUILD_SCRIPT = """
import sys, numpy as np, ctmbench, ctmbench.kernels
from support import case
assert ctmbench.kernels.VECTOR_BUILD == sys.argv[1]
values = []
for name in ["cellular-sum", "cellular-top6", "rayleigh-q05", "nakagami-0.7", "lognormal-4"]:
    problem = case(name)
    channel = ctmbench.Channel(problem)
    channel.move_to(np.linspace(-2, 0, problem.users))
    solution = ctmbench.solve(problem)
    assert solution.status == "optimal"
    hessian = channel.hessian(np.ones(problem.users))
    values += [channel.log_times, channel.jacobian(), hessian, np.log([solution.cost]) / 1e3]
gains = np.random.default_rng(0).exponential(size=(19, 7, 7))
for cost in ["sum", "max", "product-sinr"]:
    stack = ctmbench.solve_stack(gains, cost=cost)
    assert set(stack.status) == {"optimal"}
    values.append(stack.powers)
np.save(sys.argv[2], np.concatenate([value.ravel() for value in values]))
"""


@pytest.mark.skipif(len(VECTOR_BUILDS) < 2, reason="this processor runs only one vector build")
def test_the_vector_builds_agree(tmp_path):
    results = []
    for build in VECTOR_BUILDS:
        path = tmp_path / f"{build}.npy"
        settings = {"CTMBENCH_VECTOR": build, "PYTHONPATH": str(ROOT / "tests")}
        command = [sys.executable, "-c", BUILD_SCRIPT, build, path]
        subprocess.run(command, env=os.environ | settings, check=True)
        results.append(np.load(path))
    for other in results[1:]:
        np.testing.assert_allclose(results[0], other, rtol=0, atol=1e-11)
