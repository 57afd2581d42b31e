"""Every way to solve Newton's system, against the matrix written out in NumPy."""

import numpy as np
import pytest
from ctmbench._core.kkt.pivoted import PivotedSystem
from numpy.testing import assert_allclose

from ctmbench._core.channel.state import StateChannel
from ctmbench._core.channel.surrogate import SurrogateChannel
from ctmbench._core.kkt.augmented import AugmentedSystem
from ctmbench._core.kkt.conjugate import ConjugateSystem
from ctmbench._core.kkt.system import DenseSystem, IterativeSystem, NewtonSystem
from ctmbench._core.runtime import Deadline

KINDS = [DenseSystem, PivotedSystem, ConjugateSystem, AugmentedSystem]


def ring(users, rng):
    """Strong neighbours, and everyone else faintly."""
    apart = np.abs(np.subtract.outer(*[np.arange(users)] * 2))
    return 100 * rng.exponential(size=apart.shape) / np.minimum(apart, users - apart).clip(1) ** 3


def even(users, rng):
    return rng.exponential(size=(users, users))


def groups(users, rng):
    group = rng.integers(users // 5 + 1, size=users)
    return 100 * even(users, rng) * np.equal.outer(group, group)


def refined(channel, rank=0):
    return AugmentedSystem(channel, rank, SurrogateChannel(channel))


def thorough(channel, rank=0):
    return AugmentedSystem(channel, rank, thorough=True)


def chained(channel):
    return ConjugateSystem(channel, fallback=thorough)


class Case:
    def __init__(self, network, users, parts=0, held=0.0, coupled=False):
        rng = np.random.default_rng(users)
        self.cross = network(users, rng) * (1 - np.eye(users))
        self.log_powers = rng.uniform(-2, 0, users)
        self.weights = rng.uniform(0.2, 1, (3, users)) * [[1], [1], [0.05]]
        self.weights[2, rng.random(users) < held] = np.inf
        if coupled:
            # Each user's part of K is then a square, as an energy's is.
            own = np.linspace(0, 1, users)
            self.weights[2] += self.weights[1] * own**2
            self.weights = np.vstack([self.weights, self.weights[1] * own])
        self.parts = []
        for k in range(parts):
            members = np.sort(rng.permutation(users)[: 3 if k % 4 < 2 else users])
            self.parts.append((k % 2, members, rng.random(len(members)) / len(members), 5.0))
        self.right_sides = rng.normal(size=(3, 2, users))

    def solve(self, kind, tolerance):
        channel = StateChannel(np.ones(len(self.cross)), self.cross, Deadline())
        self.system = kind(channel, len(self.parts)) if self.parts else kind(channel)
        return self.system.steps(
            self.log_powers, self.weights, self.parts, self.right_sides, tolerance
        )

    def matrices(self):
        """J; the part of K on the links, between Jᵀ and J; and the rest of K."""
        marginals, curvatures, diagonal, *couplings = self.weights
        levels = self.cross * np.exp(self.log_powers)
        shares = levels / (1 + levels.sum(axis=1, keepdims=True))
        own = np.diag(marginals @ shares + np.nan_to_num(diagonal, posinf=0))
        for row in couplings:
            mixed = row[:, None] * (shares - np.eye(len(shares)))
            own += mixed + mixed.T
        halves = [own - shares.T * marginals @ shares, np.diag(curvatures)]
        for on_links, members, direction, strength in self.parts:
            halves[on_links][np.ix_(members, members)] += strength * np.outer(direction, direction)
        return shares - np.eye(len(shares)), halves[1], halves[0]

    def expected(self):
        jacobian, links, rest = self.matrices()
        matrix, free = rest + jacobian.T @ links @ jacobian, np.isfinite(self.weights[2])
        for gradient, marginals in self.right_sides:
            step, rhs = np.zeros(len(free)), -gradient - marginals @ jacobian
            step[free] = np.linalg.solve(matrix[np.ix_(free, free)], rhs[free])
            yield step, jacobian @ step


def test_every_kind_is_listed():
    kinds = {*NewtonSystem.__subclasses__(), *IterativeSystem.__subclasses__()}
    assert set(KINDS) == kinds - {IterativeSystem}


@pytest.mark.parametrize("users", [1, 7, 66, 405])
@pytest.mark.parametrize("network", [ring, even, groups])
@pytest.mark.parametrize(("held", "coupled"), [(0, False), (0.3, False), (0.3, True)])
@pytest.mark.parametrize("kind", [*KINDS, refined, thorough])
def test_a_system_finds_newtons_step(kind, held, coupled, network, users):
    case = Case(
        network, users, parts=0 if kind is ConjugateSystem else 6, held=held, coupled=coupled
    )
    assert_allclose(case.solve(kind, 1e-9), list(case.expected()), atol=1e-7)


@pytest.mark.parametrize(
    ("kind", "network"), [(ConjugateSystem, even), (AugmentedSystem, even), (AugmentedSystem, ring)]
)
def test_an_iteration_needs_no_dense_factor_and_few_products(kind, network):
    case = Case(network, 405)
    assert_allclose(case.solve(kind, 1e-4), list(case.expected()), atol=1e-4)
    assert case.system.stalls == 0
    assert 0 < case.system.products < 3 * 20


@pytest.mark.parametrize("heaviest", [1, 1e3])
def test_a_surrogate_saves_products_with_the_channel(heaviest):
    case, products = Case(ring, 405), []
    case.weights[:2, 100] *= heaviest
    for kind in (AugmentedSystem, refined):
        assert_allclose(case.solve(kind, 1e-4), list(case.expected()), atol=1e-4)
        assert case.system.stalls == 0
        products.append(case.system.products)
    assert products[1] < products[0]


def test_the_sparse_factor_is_exact_for_separate_groups():
    case = Case(groups, 405, parts=4)
    assert_allclose(case.solve(AugmentedSystem, 1e-7), list(case.expected()), atol=1e-9)
    assert (case.system.products, case.system.stalls) == (len(case.right_sides), 0)


@pytest.mark.parametrize("tolerance", [1, 1e-3, 1e-6])
def test_tight_limits_do_not_magnify_what_the_tolerance_leaves(tolerance):
    case = Case(ring, 405, parts=4)
    case.weights[1, ::3] *= 1e10
    jacobian, links, rest = case.matrices()
    found = case.solve(AugmentedSystem, tolerance)
    assert case.system.stalls == 0
    for (step, changes), (gradient, marginals) in zip(found, case.right_sides, strict=True):
        unmet = np.abs(rest @ step + (links @ changes + marginals) @ jacobian + gradient).sum()
        assert unmet + case.weights[0] @ np.abs(jacobian @ step - changes) < tolerance


@pytest.mark.parametrize("kind", [ConjugateSystem, AugmentedSystem, refined, chained])
def test_a_stalled_iteration_gives_the_dense_answer(kind):
    case = Case(ring, 66)
    assert_allclose(case.solve(kind, 0), list(case.expected()), atol=1e-11)
    assert case.system.stalls == 1


def test_a_border_as_large_as_the_network_goes_straight_to_the_dense_factor():
    case = Case(ring, 66, parts=80)
    assert_allclose(case.solve(AugmentedSystem, 1e-3), list(case.expected()), atol=1e-11)
    assert (case.system.products, case.system.stalls) == (0, 1)


@pytest.mark.parametrize("kind", [*KINDS, refined])
def test_a_system_without_a_solution_says_so(kind):
    case = Case(ring, 7)
    case.weights[1, 3] = np.nan
    with pytest.raises(ArithmeticError, match="singular"):
        case.solve(kind, 1e-6)
