"""A cost written in Python: the value of a packet decays, so lateness costs exponentially."""

import numpy as np

import ctmbench

SCALE = 1e-3  # seconds

cost = ctmbench.CustomCost(
    value=lambda times: np.expm1(times / SCALE).sum(),
    gradient=lambda times: np.exp(times / SCALE) / SCALE,
)
problem = ctmbench.Problem([[40, 6, 2], [9, 15, 4], [1, 7, 60]], cost=cost)
solution = ctmbench.solve(problem, backend="scipy-slsqp")

print(f"{solution.status}: cost {solution.cost:.6f}, lower bound {solution.lower_bound:.6f}")
print("powers", solution.powers.round(3), "times in ms", (1e3 * solution.times).round(3))
