"""Random problems of the kinds on which a referee is most easily led to say something false.

Each function draws one, and yields a complaint for each false statement. The truth comes from a
closed form or an integral, never from the referee. The tests and the soak both run them all.
"""

import math
from unittest.mock import patch

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr

import ctmbench
from ctmbench import Answer, CustomCost, Hint, Problem
from ctmbench.referee.hint import SearchHint
from ctmbench.solving.refereeing import prove_hint


def returning(answer):
    class Fixed(ctmbench.Backend):
        supports = frozenset({"power", "min_sinr", "min_power", "sum-rate"})

        def solve(self, problem):
            return answer

    return Fixed


def floors_that_fill_a_limit(rng):
    """Equal terms all round the same way, in a mean over states and in a sum over users."""
    count, by_state, in_budget = 2 ** int(rng.integers(9, 11)), *(rng.random(2) < [0.7, 0.4])
    gains, keys = np.eye(count), {}
    if by_state:
        gains = np.tile([[10, 1], [1, 10]], (count, 1, 1))
        keys = {"state_probabilities": [1 / count] * count, "power_limit": "average"}
    for level in rng.integers(1, 48, 6) / 10:
        users, cap = gains.shape[-1], level * (2 if in_budget or not by_state else 1)
        budgets = [{"users": range(users), "limit": users * level}] * int(cap > level)
        problem = Problem(gains, min_power=level, max_power=cap, power_budgets=budgets, **keys)
        # Whatever a backend claims, this is the proof that floors can give.
        if (conflict := prove_hint(problem, None).conflict) is not None:
            yield f"{problem}, with floors of {level}: {conflict[0]}"


def targets_at_the_edge_of_log_normal_fading(rng):
    """Full power meets these targets, though perhaps not on the samples."""
    wanted, cross = rng.choice([3, 4, 6]), rng.choice([4, 8])
    outage, level = rng.choice([0.005, 0.02, 0.1]), 10 ** rng.uniform(0, 2)

    def true_outage(target):
        def density(z):
            needed = 10 * math.log10(target * (1 + level * 10 ** (cross * z / 10)) / 1000)
            return math.exp(-z * z / 2) / math.sqrt(math.tau) * ndtr(needed / wanted)

        return quad(density, -12, 12, epsabs=1e-14)[0]

    edge = brentq(lambda target: true_outage(target) - outage, 1e-6, 1e3, xtol=1e-14)
    keys = {"fading": f"lognormal:{wanted}", "cross_fading": f"lognormal:{cross}", "outage": outage}
    problem = Problem([[1000, level], [level, 1000]], min_sinr=edge * (1 - 1e-6), **keys)
    if ctmbench.solve(problem).status == "infeasible":
        yield f"{problem}, with {keys}, is called infeasible"
    beyond = ctmbench.solve(problem.replace(min_sinr=1.1 * edge))
    if not (beyond.status == "infeasible" and "sampled" in beyond.message):
        yield f"{problem}, with {keys} and higher targets, is {beyond}"
    if beyond.quadrature_error is None:
        yield f"{problem}, with {keys}: a conflict has no quadrature error"


def a_bent_limit_that_gains_much(rng):
    """Near the most that a network can carry, 1e-6 off a target saves most of the power."""
    cross = rng.uniform(0.05, 0.5)
    target = (1 - 10 ** rng.uniform(-7.5, -6.5)) / cross
    problem = Problem([[1, cross], [cross, 1]], noise=1e-10, cost="power", min_sinr=target)
    reached = target * (1 - 9e-7)
    bent = np.full(2, 1e-10 * reached / (1 - cross * reached))
    for hint in (Hint(bent), SearchHint(bent)):
        backend = returning(Answer(bent, hint=hint))
        for limit in (None, 1e-7):
            if ctmbench.solve(problem, backend, time_limit=limit).status == "optimal":
                yield f"{problem} is optimal at {bent}, by a {type(hint)} and a limit of {limit}"


def a_huge_multiplier_on_a_nakagami_target(rng):
    """The third user affects no one, so its floor is best. The first just meets its target."""
    shape, level = round(1e4 ** rng.random() ** 0.3, 1), 10 ** rng.uniform(0, 1.5)

    def log_reliability(target):
        return -target / 100 - shape * math.log1p(target * level / 100 / shape)

    # To the last digits, since a target just above the edge makes any bound true.
    edge = brentq(lambda t: log_reliability(t) - math.log(0.9), 1e-3, 1e3, xtol=1e-300, rtol=1e-15)
    problem = Problem(
        [[100, level, 0], [0, 1, 0], [0, 0, 1]],
        cost="power",
        max_power=[1, 1, 100],
        min_power=[0, 1, 0.01],
        min_sinr=[edge * (1 - 3e-15), 0, 0],
        fading="rayleigh",
        cross_fading=f"nakagami:{shape}",
        outage=0.1,
    )
    for exponent in (12, 14, 16):
        hint = Hint(np.array([1.0, 1, 49]), min_sinr=np.array([10.0**exponent, 0, 0]))
        solution = ctmbench.solve(problem, returning(Answer([1, 1, 100], hint=hint)))
        if solution.lower_bound is None or solution.lower_bound > 2.01:
            yield f"m = {shape}: a multiplier of 1e{exponent} gives {solution}: {solution.message}"


def a_sampled_cost_with_two_valleys(rng):
    """A narrow wanted link does not smooth over the few samples in the tail."""
    problem = Problem(
        [[1e4, 10 ** rng.uniform(0, 1), 10 ** rng.uniform(2, 3)], [0, 1000, 0], [0, 0, 1000]],
        cost="product-sinr",
        weights=[1, 1, rng.uniform(0.03, 0.05)],
        fading=f"lognormal:{rng.choice([0.5, 1, 2, 4])}",
        cross_fading="lognormal:8",
        outage=0.005,
    )
    solution = ctmbench.solve(problem)
    if solution.status == "optimal" and "if that problem is convex" not in solution.message:
        yield f"{problem} is optimal without a proviso"
    for power in np.geomspace(1e-3, 3e-3, 4):
        other = ctmbench.check(problem, [1, 1, power], prove=False)
        if other.cost < solution.lower_bound and not solution.warnings:
            yield f"{problem}: a power of {power} beats the bound, without a warning"


def a_backend_that_edits_its_problem(rng):
    key = str(rng.choice(["gains", "noise", "weights", "max_power", "packet_bits"]))

    class Editing(ctmbench.Backend):
        def solve(self, problem):
            values = getattr(problem, key)
            values.flags.writeable = True
            values.flat[1] *= 0.01
            return Answer([1, 1])

    own = dict(zip(("noise", "weights", "packet_bits"), rng.uniform(1, 2, (3, 2)), strict=True))
    own |= {"gains": rng.uniform(1, 10, (2, 2)), "max_power": rng.uniform(1, 2, 2)}
    problem, truth = Problem(**own), ctmbench.check(Problem(**own), [1, 1])
    solutions = [ctmbench.solve(problem, Editing), *ctmbench.solve_many([problem] * 2, Editing)]
    solutions += ctmbench.solve_stack([own.pop("gains")] * 2, Editing, **own)
    for solution in solutions:
        if (solution.status, solution.cost) != (truth.status, truth.cost):
            yield f"a backend that edits {key} gets {solution}, not {truth}"
    if not np.array_equal(getattr(problem, key), own.get(key, problem.gains)):
        yield f"the caller's {key} is edited"


def a_negative_cost_and_a_slight_conflict(rng):
    """The bound of the plain sum, which finds the conflict, is no bound on this cost."""
    offset = rng.uniform(0.5, 5)
    cost = CustomCost(lambda times: times.sum() - offset, np.ones_like)
    free = Problem([[10, 4], [4, 10]], cost=cost, fading="nakagami:2", outage=0.1)
    deadlines = ctmbench.check(free, [1, 1], prove=False).times * (1 - rng.uniform(1e-10, 9e-10))
    # However well the quadrature does, this conflict is to stay unproved.
    with patch("ctmbench.referee.proofs._CLEAR_CONFLICT", 1e30):
        solution = ctmbench.check(free.replace(max_time=deadlines), [1, 1])
    if solution.lower_bound is not None and solution.lower_bound > solution.cost + 1e-6:
        yield f"a cost of {solution.cost} has the bound {solution.lower_bound}"


def a_time_that_is_no_number(rng):
    times = rng.uniform(1, 2, 3)
    times[rng.integers(3)] = math.nan
    cost = Problem(np.eye(3), cost=str(rng.choice(["sum", "max", "top:2", "norm:3"]))).cost
    if not math.isnan(value := cost.value(times)):
        yield f"the cost {cost} of {times} is {value}"


KINDS = [
    floors_that_fill_a_limit,
    targets_at_the_edge_of_log_normal_fading,
    a_bent_limit_that_gains_much,
    a_huge_multiplier_on_a_nakagami_target,
    a_sampled_cost_with_two_valleys,
    a_backend_that_edits_its_problem,
    a_negative_cost_and_a_slight_conflict,
    a_time_that_is_no_number,
]
