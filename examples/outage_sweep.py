"""What reliability costs: the mean completion time as the outage limit tightens."""

import numpy as np

import ctmbench

rng = np.random.default_rng(0)
mean_gains = rng.exponential(size=(10, 10)) + np.diag(rng.uniform(100, 1000, 10))
outages = [0.2, 0.1, 0.01, 0.001]

print("outage      ", *(f"{outage:8}" for outage in outages))
for law in ("rayleigh", "nakagami:3", "lognormal:4"):
    problems = [ctmbench.Problem(mean_gains, fading=law, outage=outage) for outage in outages]
    solutions = ctmbench.solve_many(problems)
    assert all(solution.status == "optimal" for solution in solutions)
    print(f"{law:12}", *(f"{1e3 * solution.times.mean():5.2f} ms" for solution in solutions))
