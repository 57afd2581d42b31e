"""The best powers for your own gain matrix, under a deadline and a shared power budget."""

import numpy as np

import ctmbench

path_loss_db = np.array([[88, 112, 118], [109, 97, 106], [121, 104, 92]])  # [receiver][transmitter]
problem = ctmbench.Problem(
    10 ** (-path_loss_db / 10),
    names=["camera", "sensor", "gateway"],
    noise="-95dBm",
    max_power="20dBm",
    bandwidth="1MHz",
    packet_bits=[12_000, 400, 4_000],
    max_time=[None, "200us", None],
    power_budgets=[{"users": [0, 2], "limit": "21dBm"}],
)
solution = ctmbench.solve(problem)

print(f"{solution.status}, within {solution.gap:.0e} of the best possible")
for name, power, time in zip(problem.names, solution.powers, solution.times, strict=True):
    print(f"{name:8} {10 * np.log10(power) + 30:5.1f} dBm {1e3 * time:6.3f} ms")
