"""Two ways to the balanced powers. Each yields ever better powers, with a bound on their gap.

At powers that reach a limit, the optimum lies between the lowest and the highest of the users'
levels (the Collatz–Wielandt bounds).
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg.lapack import dgeev, dgetrf, dgetrs

from ctmbench_perron.network import Array, Network

Iterates = Iterator[tuple[Array, float]]

# Rounds of the plain fixed point before the first factorisation. Fifteen cost about as much as one.
_WARM_UP = 20
# The same before the first basis, whose inner product is relative to the powers that they give.
_SCALING_ROUNDS = 2
# A longer basis saves products, but its eigenvalues cost more.
_BASIS = 30
# A level that improves by less than this share has reached its rounding.
_STALLED = 1e-14
# Above this SINR, a product that takes the signal out of all that is received has too few digits.
_HIGHEST_SINR = 1e8


def inverse_iteration(network: Network, powers: Array) -> Iterates:
    """With Noda's shift, the highest level, and a step back to the power limit."""
    matrix, noise, level = network.matrix(), network.noise, math.inf
    needs = matrix.dot(powers) + noise
    for _ in range(_WARM_UP):
        powers = balanced(network, powers, needs)
        needs = matrix.dot(powers) + noise
    sides = np.empty((2, len(powers)))
    while True:
        levels = network.levels(needs / powers)
        earlier, level = level, levels.max()
        yield powers, 1 - levels.min() / level
        if not level < earlier * (1 - _STALLED):
            return
        targets, elasticities = network.targets(level)
        # Relative to the powers, the rows are diagonally dominant. So the transpose is factorised
        # without pivoting, and the smallest powers keep their digits.
        system, own = matrix * -powers, powers / targets
        system.ravel()[:: len(system) + 1] += own
        sides[0], sides[1] = noise, own * elasticities
        factors, pivots, singular = dgetrf(system.T, overwrite_a=True)
        solutions = dgetrs(factors, pivots, sides.T, trans=1)[0].T * powers
        if singular or not solutions[1].min() > 0:
            return
        used, rise = network.usage(solutions)
        powers = solutions[0] + solutions[1] / (rise / np.maximum(1 - used, _STALLED)).max()
        powers /= network.usage(powers).max()
        needs = matrix.dot(powers) + noise


def arnoldi(network: Network, powers: Array) -> Iterates:
    """Arnoldi's method, with one product for each yield.

    The basis grows by the residual, and its products with F are kept. So it still serves when
    another limit turns out to bind, or the targets change their proportions.
    """
    noise, product = network.noise, network.product(powers)
    for _ in range(_SCALING_ROUNDS):
        yield powers, 1.0
        if not (_HIGHEST_SINR * (product + noise) > powers).all():
            return
        powers = balanced(network, powers, product + noise)
        product = network.product(powers)
    level = float(np.median(network.levels((product + noise) / powers)))
    basis, products = np.empty((2, _BASIS, len(powers)))
    while True:
        # The basis is orthonormal relative to these powers, since every user must be as accurate.
        metric, size = powers**-2 / len(powers), 1
        basis[0], products[0] = powers, product
        trial = powers
        while True:
            vectors, images = basis[:size], products[:size]
            tests, usage = vectors * metric, network.usage(vectors)
            weights, level = _ritz_vector(
                network, tests, images, usage, int(network.usage(trial).argmax()), level
            )
            trial, image = weights @ vectors, weights @ images
            needs, gap = image + noise, 1.0
            if trial.min() > 0 and (_HIGHEST_SINR * needs > trial).all():
                levels = network.levels(needs / trial)
                powers, product, gap = trial, image, 1 - levels.min() / levels.max()
            yield powers, gap
            if size == _BASIS:
                break
            new = network.targets(level)[0] * needs - trial
            for _ in range(2):
                new -= (tests @ new) @ vectors
            if not (length := math.sqrt(new @ (metric * new))) > 0:
                return
            basis[size] = new / length
            products[size] = network.product(basis[size])
            size += 1


def fresh_gap(network: Network, powers: Array) -> float:
    """The bound on the gap, from a new product."""
    levels = network.levels((network.product(powers) + network.noise) / powers)
    return 1 - levels.min() / levels.max()


def balanced(network: Network, powers: Array, needs: Array) -> Array:
    """One round of the normalised fixed point."""
    powers = network.levels(needs) if network.is_linear else powers * network.levels(needs / powers)
    return powers / network.usage(powers).max()


def _ritz_vector(
    network: Network, tests: Array, images: Array, usage: Array, limit: int, level: float
) -> tuple[Array, float]:
    """The Perron vector within the basis, and a Newton step to the level at which its root is 1."""
    targets, elasticities = network.targets(level)
    rows = tests * targets
    projected, noise = rows @ images.T, rows @ network.noise
    for _ in range(3):
        roots, _, left, right, _ = dgeev(projected + np.outer(noise, usage[:, limit]))
        best = roots.argmax()
        weights = right[:, best] * math.copysign(1, right[0, best])
        used = weights @ usage
        earlier, limit = limit, int(used.argmax())
        if limit == earlier:
            break
    weights = weights / used[limit]
    if not network.is_linear:
        terms = (left[:, best] @ rows) * (weights @ images + network.noise)
        mean = terms @ elasticities / terms.sum()
        elasticities = np.clip(mean, np.min(elasticities), np.max(elasticities))
    return weights, level * float(abs(roots[best]) ** (1 / elasticities))
