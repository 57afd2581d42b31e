"""Small random sum-rate problems, and ways to beat a bound that share nothing with the search."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng
from support import prove

from ctmbench.backends.native import Native
from ctmbench.model.limits import budget_rows
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.hint import SearchHint, Tree
from ctmbench.solving.refereeing import verdict
from ctmbench.solving.single import solve

_GRID_POINTS = 40_000
_LOCAL_SEARCHES = 12
_MUTATIONS = 10
# Of the sum rate, as evaluated here.
_ROUNDING = 1e-12


def sum_rate_outcome(seed: int, index: int, cost: str = "sum-rate") -> tuple[str, str]:
    """The status of one problem, and a complaint if it is wrong or any bound on it is beaten."""
    problem, random = sum_rate_problem(seed, index, cost), default_rng([seed, index, 1])
    answer = Native().solve(problem)
    solution = verdict(problem, answer)
    if solution.status != ("infeasible" if problem.name.endswith("infeasible") else "optimal"):
        return solution.status, f"{problem} is {solution.status}: {solution.message}"
    found = best_found(problem, random)
    bounds = [solution.upper_bound or 0.0]
    if isinstance(answer.hint, SearchHint):
        found = max(found, solution.utility or 0.0) if solution.violation == 0 else found
        bounds += [
            1 / np.float64(prove(problem, hint).lower_bound or 1e-300)
            for hint in false_hints(problem, answer.hint, random, _MUTATIONS)
        ]
    if min(bounds) < found * (1 - _ROUNDING):
        return solution.status, f"{problem}: a utility of {found} beats the bound {min(bounds)}"
    return solution.status, ""


def random_links(random: Generator, users: int) -> Problem:
    """A sum rate with any mix of keys, but no limit on a link's quality."""

    def decades(span: float, size: Any = users) -> Any:
        return 10 ** random.uniform(-span, span, size)

    def some(share: float = 0.6) -> Any:
        return (random.random(users) < share) | (np.arange(users) == random.integers(users))

    gains = random.exponential(size=(users, users)) * decades(random.choice([0, 2]), (users, users))
    gains *= random.random((users, users)) < random.choice([0.5, 1, 1])
    np.fill_diagonal(gains, random.exponential(size=users) * 10 ** random.uniform(-1, 2))
    caps = decades(random.choice([0, 1])) * decades(3, None)
    noise = caps.mean() * decades(random.choice([0, 1])) * 10 ** random.uniform(-6, 3)
    keys: dict[str, Any] = {"noise": noise, "max_power": caps}
    optional = {
        "weights": decades(random.choice([0.3, 2])) * some(0.8),
        "bandwidth": 1e5 * decades(0.5),
        "self_interference": gains.diagonal() * decades(2) * some() / 30,
        "sinr_gap": 10 ** random.random(users),
        "min_power": caps * some() * random.uniform(0, 0.1, users),
        "power_budgets": [
            {"coefficients": some() * decades(0.3) / caps, "limit": random.uniform(0.5, 2)}
            for _ in range(random.integers(1, 4))
        ],
    }
    keys |= {key: value for key, value in optional.items() if random.random() < 0.35}
    return Problem(gains, cost="sum-rate", **keys)


def sum_rate_problem(seed: int, index: int, cost: str = "sum-rate") -> Problem:
    """Up to six users, with any mix of keys. One whose limits conflict is named so."""
    random = default_rng([seed, index])
    users = int(random.integers(1, 7))
    problem, name = random_links(random, users), f"{cost}-{index}"
    if cost == "energy-efficiency":
        circuits = problem.max_power * 10 ** random.uniform(-4, 1)
        shares = random.uniform(0.1, 1, users)
        problem = problem.replace(cost=cost, circuit_power=circuits, amplifier_efficiency=shares)
    if random.random() < 0.6:
        return problem.replace(name=name)
    shares = (random.random(users) < 0.6) | (np.arange(users) == random.integers(users))
    shares = shares * 10 ** random.uniform(-0.5, 0.5, users)
    fairest = solve(problem.replace(cost="max-min-sinr", weights=shares))
    if fairest.utility is None:
        return problem.replace(name=f"{name}-infeasible")
    tightness = random.choice([0.01, 0.3, 0.8, 0.99, 1.05])
    targets, name = shares * fairest.utility * tightness, name + "-infeasible" * int(tightness > 1)
    nats = np.log1p(targets / problem.sinr_gap)
    with np.errstate(divide="ignore"):
        limits = (
            {"min_sinr": targets},
            {"max_time": problem.time_constants / nats},
            {"min_rate": nats * problem.bandwidth / np.log(2)},
        )
    # The targets alone may keep the draw above 0.
    circuits = problem.circuit_power * (random.random() < 0.7)
    return problem.replace(name=name, circuit_power=circuits, **limits[random.integers(3)])


def best_found(problem: Problem, random: Generator) -> float:
    """The greatest utility within the limits on a grid, and from local searches by SLSQP."""
    from scipy.optimize import minimize

    users, floors = problem.users, problem.min_power / problem.max_power
    count = max(int(_GRID_POINTS ** (1 / users)), 2)
    steps = np.append(np.linspace(0, 1, count - count // 2), np.geomspace(1e-4, 0.3, count // 2))
    grid = np.stack(np.meshgrid(*[steps] * users), axis=-1).reshape(-1, users)
    grid = floors + grid * (1 - floors)
    rates, room = outcomes(problem, grid)
    scale = rates.max()
    rates = np.where((room >= 0).all(axis=1), rates, 0)
    starts = [grid[rates.argmax()], *random.choice(grid, _LOCAL_SEARCHES - 1)]
    limits = {"type": "ineq", "fun": lambda p: outcomes(problem, p)[1] - 1e-9}
    ends = [
        minimize(
            lambda p: -outcomes(problem, p)[0] / scale,
            start,
            method="SLSQP",
            bounds=[(floor, 1) for floor in floors],
            constraints=[limits] if room.size else [],
            options={"ftol": 1e-10, "maxiter": 40},
        ).x.clip(floors, 1)
        for start in starts
    ]
    reached, room = outcomes(problem, np.array(ends))
    return float(max(rates.max(), reached.max(initial=0, where=(room >= 0).all(axis=1))))


def outcomes(problem: Problem, fractions: Array) -> tuple[Array, Array]:
    """The utility, and the relative room in each budget, target and deadline."""
    powers, direct = fractions * problem.max_power, problem.gains.diagonal()
    cross = problem.gains - np.diag(direct) + np.diag(problem.self_interference)
    sinr = direct * powers / (problem.noise + powers @ cross.T)
    nats = problem.min_rate * np.log(2) / problem.bandwidth
    nats = np.maximum(nats, problem.time_constants / problem.max_time)
    targets = np.maximum(problem.min_sinr, problem.sinr_gap * np.expm1(nats))
    room = [sinr[..., targets > 0] / targets[targets > 0] - 1]
    if problem.power_budgets:
        room.append(1 - powers @ budget_rows(problem.power_budgets, problem.users).T)
    rates = np.log1p(sinr / problem.sinr_gap) @ (problem.weights * problem.bandwidth) / np.log(2)
    if problem.cost == "energy-efficiency":
        draws = (powers / problem.amplifier_efficiency + problem.circuit_power).sum(axis=-1)
        rates /= np.maximum(draws, 1e-300)
    return rates, np.concatenate(room, axis=-1)


def false_hints(
    problem: Problem, hint: SearchHint, random: Generator, count: int
) -> Iterator[SearchHint]:
    """The hint with its tree tampered with, cut short, or made for another problem."""
    assert hint.tree is not None
    other = problem.with_gains(problem.gains * random.uniform(0.5, 1.5, problem.gains.shape))
    foreign = Native(options={"max_iterations": 2000}).solve(other).hint
    trees = [hint.tree]
    if isinstance(foreign, SearchHint) and foreign.tree is not None:
        trees.append(foreign.tree)
        yield replace(hint, tree=foreign.tree)
    for _ in range(count):
        yield replace(hint, tree=_mutated(trees[random.integers(len(trees))], random))


def _mutated(tree: Tree, random: Generator) -> Tree:
    parents, users = tree.parents.copy(), tree.users.copy()
    points, boxes, prices = tree.points.copy(), tree.boxes.copy(), tree.prices.copy()
    splits, rounds, price = len(parents), tree.rounds, tree.energy_price
    hit = random.random(splits) < random.choice([0.02, 0.3, 1])
    match random.integers(10):
        case 0:
            kept = random.integers(splits + 1)
            parts = parents[:kept], users[:kept], points[:kept], boxes[:kept]
            return Tree(*parts, prices[: 2 * kept + 1], rounds, price)
        case 1:
            shares = np.sort(random.random(boxes.shape), axis=1)
            boxes[hit] = (boxes[:, :1] + shares * (boxes[:, 1:] - boxes[:, :1]))[hit]
        case 2:
            boxes[hit] = boxes[hit, ::-1] if random.random() < 0.5 else 0
        case 3:
            points[hit] = random.random(splits)[hit]
        case 4:
            users[hit] = random.integers(boxes.shape[2], size=splits)[hit]
        case 5:
            parents[hit] = random.integers(2 * np.arange(splits) + random.choice([1, 3]))[hit]
        case 6:
            prices *= 10 ** (random.normal(size=prices.shape) * random.choice([0.1, 3, 30]))
        case 7:
            part = (points, boxes, prices)[random.integers(3)]
            part[random.random(part.shape) < 0.1] = random.choice([np.nan, np.inf, -1, 0, 1e99])
        case 8:
            price = price * random.choice([0, 1e-9, 0.5, 0.999, 2, -1, np.nan]) + (price == 0)
        case _:
            rounds = int(random.integers(-1, 10))
    return Tree(parents, users, points, boxes, prices, rounds, price)
