"""The paper's 57-user study with short packets, and what is lost by keeping Shannon's powers."""

import numpy as np

import ctmbench
from ctmbench.scenarios.cellular import CellularNetwork

# As in the paper: 50 drops of the users, 10 Rayleigh draws of each, and packets of 100 bits.
drops = [CellularNetwork().drop(0, index) for index in range(50)]
gains = np.array([drop.faded_gains(draw) for drop in drops for draw in range(10)])

print("Medians over 500 networks. Times are in ms, for each user.")
print("cost  error    Shannon   optimum   Shannon's powers   full power   lost   at worst")
for cost, users in (("sum", 57), ("max", 1)):
    shannon = ctmbench.solve_stack(gains, cost=cost)
    for error in (1e-3, 1e-5, 1e-9):
        keys = {"cost": cost, "error_probability": error}
        best = ctmbench.solve_stack(gains, **keys)
        assert (best.status == "optimal").all()
        kept = ctmbench.check_stack(gains, shannon.powers, **keys)
        full = ctmbench.check_stack(gains, np.ones_like(shannon.powers), **keys)
        times = [1e3 * np.median(each.cost) / users for each in (shannon, best, kept, full)]
        lost = np.maximum(kept.cost / best.cost - 1, 0)
        print(
            f"{cost:5} {error:5.0e} {times[0]:10.3f} {times[1]:9.3f} {times[2]:18.3f} "
            f"{times[3]:12.3f} {np.median(lost):6.2%} {lost.max():10.2%}"
        )

# The best powers hardly move, but the times do. That tells once the powers must just meet a limit.
deadlines = 1.2 * ctmbench.solve_stack(gains, cost="max", error_probability=1e-5).cost[:, None]
keys = {"cost": "power", "max_time": deadlines}
shannon = ctmbench.solve_stack(gains, **keys)
best = ctmbench.solve_stack(gains, **keys, error_probability=1e-5)
kept = ctmbench.check_stack(gains, shannon.powers, **keys, error_probability=1e-5)
print(
    f"For deadlines at an error of 1e-5, Shannon's least powers are {np.median(kept.violation):.0%}"
    f" late. Meeting them takes {np.median(best.cost / shannon.cost):.1f} times the power."
)
