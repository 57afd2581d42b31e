"""Small problems that cover every cost, limit and channel, for tests of the backends."""

from functools import cache

import numpy as np

from ctmbench import Channel, CustomCost, Problem

USERS = 5
_random = np.random.default_rng(7)
STACK = _random.exponential(1.0, (3, USERS, USERS)) + 20 * np.eye(USERS)
STACK[:, 0, 3] = 0

SQUARES = CustomCost(lambda t: t @ t, lambda t: 2 * t, lambda t: 2 * np.eye(len(t)), "squares")
# Negative at the optimum, coupled, and without a Hessian.
SOFT_MAX = CustomCost(
    lambda t: np.logaddexp.reduce(2e3 * t) - 50,
    lambda t: 2e3 * np.exp(2e3 * t - np.logaddexp.reduce(2e3 * t)),
    name="soft-max",
)

COSTS = {
    "sum": {"weights": [1, 2, 0.5, 4, 1]},
    "max": {"cost": "max", "weights": [1, 2, 1, 1, 0]},
    "top": {"cost": "top:2"},
    "norm": {"cost": "norm:3", "weights": [0, 1, 2, 1, 1]},
    "squares": {"cost": SQUARES, "weights": [1, 0, 2, 1, 1]},
    "soft-max": {"cost": SOFT_MAX},
}
FURTHER_COSTS = {
    "power": {"cost": "power", "weights": [1, 2, 0, 4, 1]},
    "max-min-sinr": {"cost": "max-min-sinr", "weights": [1, 2, 1, 1, 0]},
    "product-sinr": {"cost": "product-sinr", "weights": [1, 2, 0.5, 0, 1]},
    "proportional-fair": {"cost": "proportional-fair", "packet_bits": [100, 50, 100, 20, 300]},
    "energy": {
        "cost": "energy",
        "weights": [1, 2, 0.5, 4, 0],
        "circuit_power": [0.05, 0.2, 0.01, 0.1, 0.05],
        "amplifier_efficiency": [0.3, 1, 0.5, 0.4, 0.4],
    },
}
LINKS = {
    "self": {"self_interference": [2, 0, 6, 1, 3]},
    "gap": {"sinr_gap": [2, 1, 4, 1.5, 3]},
    "short": {"error_probability": [1e-5, 1e-3, None, 0.05, 1e-6]},
    "gaussian": {"error_probability": [1e-9, 1e-3, 1e-12, None, 0.1], "dispersion": "gaussian"},
}
_STATES = {"gains": STACK, "state_probabilities": [0.5, 0.3, 0.2]}
CHANNELS = {
    "known": {},
    "short-term": _STATES,
    "average": _STATES | {"power_limit": "average"},
    "short-term-mean-of-cost": _STATES | {"expectation": "mean-of-cost"},
    "average-mean-of-cost": _STATES | {"power_limit": "average", "expectation": "mean-of-cost"},
    "rayleigh": {"fading": "rayleigh", "outage": [0.1, 0.05, 0.3, 1e-5, 0.1]},
    "rayleigh-nakagami": {"fading": "rayleigh", "cross_fading": "nakagami:2.5", "outage": 0.1},
    "nakagami-3": {"fading": "nakagami:3", "cross_fading": "nakagami:1.5", "outage": 0.05},
    "nakagami-0.7": {"fading": "nakagami:0.7", "outage": 0.1},
    "lognormal": {"fading": "lognormal:4", "outage": 0.1},
}
LIMITS = ["none", "deadline", "sum", "max", "top:2", "norm:2", "power", "all"]


@cache
def small_problem(channel="known", cost="sum", limit="none"):
    """Link limits are what users 0 to 2 reach with the others turned down, so they can be met.

    A channel may end in names from `LINKS`, as in "known+self+gap".
    """
    keys = {"gains": STACK[0], "max_power": [1, 2, 1, 1, 3]}
    law, *links = channel.split("+")
    for link in links:
        keys |= LINKS[link]
    problem = Problem(**(keys | CHANNELS[law]))
    chances = [1.0] if problem.state_probabilities is None else problem.state_probabilities
    kernel = Channel(problem)
    kernel.move_to(np.tile(np.log([0.4, 0.2, 0.4, 0.03, 0.01]), len(chances)))
    times = chances @ np.exp(kernel.log_times)
    keys = {"time_budgets": []}
    if limit in ("deadline", "all"):
        keys["max_time"] = [times[0], None, times[2], None, None]
    for form in ("sum", "max", "top:2", "norm:2"):
        if limit in (form, "all"):
            budget = {"coefficients": [1, 2, 1, 0, 0], "cost": form}
            most = problem.replace(cost=form).cost.value(times * budget["coefficients"])
            keys["time_budgets"].append(budget | {"limit": most * (1.02 if limit == "all" else 1)})
    if limit in ("power", "all"):
        keys["power_budgets"] = [{"users": [0, 1], "limit": 0.9}, {"users": [1, 2, 4], "limit": 1}]
    if limit in ("targets", "further"):
        keys["min_sinr"] = np.exp(kernel.log_sinr).min(axis=0) * [1, 0.9, 1, 0, 0]
    if limit == "rates":
        keys["min_rate"] = 100 / np.exp(kernel.log_times).max(axis=0) * [1, 0.9, 1, 0, 0]
    if limit in ("floors", "further"):
        keys["min_power"] = [0, 0.3, 0, 0.02, 0.025]
    if limit == "further":
        keys["power_budgets"] = [{"coefficients": [2, 1, 0.5, 0, 3], "limit": 1.6}]
        keys["max_time"] = [None, times[1], None, 1.1 * times[3], None]
    return problem.replace(
        **(COSTS | FURTHER_COSTS)[cost], **keys, name=f"{channel}/{cost}/{limit}"
    )


# Each channel, cost and limit alone, and each pair of a state form and a cost under all limits.
FORMULATIONS = [
    *((channel, "sum", "none") for channel in CHANNELS),
    *(("known", cost, "none") for cost in list(COSTS)[1:]),
    *(("known", "sum", limit) for limit in LIMITS[1:]),
    *(
        (channel, cost, "all")
        for channel in ("short-term", "average-mean-of-cost")
        for cost in COSTS
    ),
    ("short-term-mean-of-cost", "norm", "none"),
    ("average", "max", "power"),
    ("rayleigh", "top", "all"),
    ("nakagami-3", "max", "deadline"),
    ("nakagami-0.7", "squares", "power"),
    ("lognormal", "norm", "deadline"),
    *(("known+self", cost, "further") for cost in ("sum", "squares", *FURTHER_COSTS)),
    ("known", "max-min-sinr", "floors"),
    ("known", "power", "all"),
    ("known+self", "product-sinr", "floors"),
    ("average", "power", "targets"),
    ("average+self", "max-min-sinr", "further"),
    ("short-term", "proportional-fair", "targets"),
    ("average-mean-of-cost+self", "product-sinr", "further"),
    ("rayleigh+self", "power", "further"),
    ("nakagami-3+self", "proportional-fair", "floors"),
    ("known", "energy", "none"),
    ("known+gap", "power", "rates"),
    ("known+gap+short", "sum", "none"),
    ("known+gaussian", "power", "deadline"),
    ("known+self+gaussian", "max", "rates"),
    ("known+short", "squares", "rates"),
    ("average+gap", "energy", "all"),
    ("short-term+gap", "max-min-sinr", "rates"),
    ("short-term-mean-of-cost+short", "energy", "rates"),
    ("rayleigh+self+gap", "energy", "rates"),
    ("nakagami-3+gaussian", "top", "all"),
]
