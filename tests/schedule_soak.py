"""Small random on/off problems, whose optima are known by enumeration, and falsified trees."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator, default_rng
from sum_rate_soak import outcomes, random_links
from support import prove

from ctmbench.backends.native import Native
from ctmbench.model.problem import Problem
from ctmbench.referee.hint import ScheduleTree, SearchHint
from ctmbench.solving.refereeing import verdict
from ctmbench.solving.single import check, solve

_MUTATIONS = 10
# Of the sum rate, as evaluated here.
_ROUNDING = 1e-13


def schedule_outcome(seed: int, index: int) -> tuple[str, str]:
    """The status of one problem, and a complaint if it is wrong or any bound on it is beaten."""
    problem, random = schedule_problem(seed, index), default_rng([seed, index, 1])
    answer, best = Native().solve(problem), best_schedule(problem)
    solution, quick = verdict(problem, answer), solve(problem, prove=False)
    expected = ("infeasible",) * 2 if best is None else ("optimal", "feasible")
    if (solution.status, quick.status) != expected:
        return solution.status, f"{problem} is {solution.status}, or {quick.status} without a proof"
    if best is None:
        return solution.status, ""
    if not np.isclose(solution.utility, best, rtol=1e-6, atol=0):
        return solution.status, f"{problem} has the sum rate {solution.utility}, not {best}"
    hints = [answer.hint, *false_schedules(problem, answer.hint, random, _MUTATIONS)]
    cost = max(prove(problem, hint).lower_bound for hint in hints)
    if best and cost * best > 1 + _ROUNDING:
        return solution.status, f"{problem}: a sum rate of {best} beats the bound {1 / cost}"
    return solution.status, ""


def schedule_problem(seed: int, index: int) -> Problem:
    """Up to 16 users, with any mix of keys."""
    random = default_rng([seed, index, 2])
    users = int(random.integers(1, 17))
    problem = random_links(random, users)
    caps, keys = problem.max_power, {"on_off": True, "name": f"on-off-{index}"}
    keys["min_power"] = problem.min_power * (random.random(users) < 0.3)
    if problem.power_budgets and random.random() < 0.5:  # Whole numbers of users fill it exactly.
        keys["power_budgets"] = [{"coefficients": 1 / caps, "limit": random.integers(users) + 1}]
    elif problem.power_budgets:
        rows = random.random((len(problem.power_budgets), users))
        keys["power_budgets"] = [
            {"coefficients": row / caps, "limit": row[0] + random.random() * row[1:].sum() + 1e-3}
            for row in rows
        ]
    if random.random() < 0.4:
        some = check(problem, caps * (random.random(users) < 0.5), prove=False)
        share = random.choice([0.3, 0.99, 1.5]) * (random.random(users) < 0.4)
        keys |= [{"min_sinr": some.sinr * share}, {"min_rate": some.rates * share}][index % 2]
    return problem.replace(**keys)


def best_schedule(problem: Problem) -> float | None:
    """The greatest sum rate of all 2ⁿ schedules that keep the limits, if any does."""
    schedules = np.arange(2**problem.users)[:, None] >> np.arange(problem.users) & 1
    rates, room = outcomes(problem, schedules)
    is_kept = (room >= -1e-14).all(axis=1) & schedules[:, problem.min_power > 0].all(axis=1)
    return float(rates[is_kept].max()) if is_kept.any() else None


def false_schedules(
    problem: Problem, hint: SearchHint, random: Generator, count: int
) -> Iterator[SearchHint]:
    """The hint with its tree tampered with, cut short, or made for another problem."""
    other = problem.with_gains(problem.gains * random.uniform(0.2, 2, problem.gains.shape))
    trees = [getattr(each, "tree", None) for each in (hint, Native().solve(other).hint)]
    if trees := [tree for tree in trees if tree is not None]:
        yield replace(hint, tree=trees[-1])
        for _ in range(count):
            yield replace(hint, tree=_mutated(trees[random.integers(len(trees))], random))


def _mutated(tree: ScheduleTree, random: Generator) -> ScheduleTree:
    parents, users, nodes, ranks, shares = (part.copy() for part in tree)
    splits, count = len(parents), ranks.shape[1]

    def hit(part: np.ndarray, values: np.ndarray) -> None:
        np.copyto(part, values, "unsafe", random.random(part.shape) < random.choice([0.05, 0.3, 1]))

    match random.integers(7):
        case 0:
            kept = random.integers(splits + 1)
            left = nodes <= 2 * kept
            return ScheduleTree(
                parents[:kept], users[:kept], nodes[left], ranks[left], shares[left]
            )
        case 1:
            hit(parents, random.integers(2 * splits + 1, size=splits))
        case 2:
            hit(users, random.integers(count, size=splits))
        case 3:
            hit(nodes, random.integers(2 * splits + 1, size=len(nodes)))
        case 4:
            hit(ranks, random.choice([0, 1, -1, 3, -(2**31), 2**31 - 1], ranks.shape))
        case 5:
            hit(shares, random.choice([np.nan, np.inf, -1, 0, 1e-320, 1e99], len(shares)))
        case _:
            shares *= 10 ** random.normal(size=len(shares)) / 1e6
    return ScheduleTree(parents, users, nodes, ranks, shares)
