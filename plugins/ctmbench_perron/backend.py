"""The backend. Its one option is `max_iterations`."""

import math
from collections.abc import Iterator
from importlib.metadata import version
from itertools import islice
from time import perf_counter

import numpy as np

from ctmbench import Answer, Backend, Problem
from ctmbench_perron.methods import arnoldi, balanced, fresh_gap, inverse_iteration
from ctmbench_perron.network import Array, Network

_NOT_TAKEN = ("fading", "state_probabilities", "max_time", "time_budgets")
# From this many users, products are quicker than factorisations.
_LARGE = 200
# After this many, they have cost as much as the factorisations that then finish the work.
_MOST_PRODUCTS = 150


class Perron(Backend):
    """Inverse iteration for a small network, and Arnoldi's method for a large one."""

    specialist = True
    thread_safe = True
    supports = frozenset({"max-min-sinr", "self_interference", "coefficients", "sinr_gap"})

    def versions(self) -> dict[str, str]:
        return {name: version(name) for name in ("numpy", "scipy")}

    def declines(self, problem: Problem) -> str | None:
        if problem.cost not in ("max", "max-min-sinr"):
            return "balancing the users solves only the costs max and max-min-sinr"
        if keys := [key for key in _NOT_TAKEN if key in problem.features]:
            return f"the eigenvalue problem has no place for {' or '.join(keys)}"
        return None if problem.weights.any() else "every user is switched off"

    def solve(self, problem: Problem) -> Answer:
        began, most = perf_counter(), self._most_iterations()
        network = Network(problem)
        with np.errstate(all="ignore"):
            for count, (powers, gap) in enumerate(self._iterates(network), 1):
                if self.time_limit is not None and perf_counter() - began > self.time_limit:
                    raise TimeoutError(f"the time limit was reached in {count} iterations")
                if self.recording:
                    self.record(network.in_own_units(powers))
                if gap <= self.tolerance or count >= most:
                    break
        status = f"the users' levels agree to {gap:.1e}"
        powers = network.in_own_units(powers)
        return Answer(powers, status, "optimal" if gap <= self.tolerance else None, count)

    def _iterates(self, network: Network) -> Iterator[tuple[Array, float]]:
        # The round without interference takes no product.
        powers = balanced(network, np.ones(len(network.noise)), network.noise)
        if len(powers) >= _LARGE:
            for powers, gap in islice(arnoldi(network, powers), _MOST_PRODUCTS):  # noqa: B020
                # That gap is from a sum of stored products, in which a tiny power has few digits.
                if gap <= self.tolerance < fresh_gap(network, powers):
                    break
                yield powers, gap
        yield from inverse_iteration(network, powers)

    def _most_iterations(self) -> float:
        for name in self.options.keys() - {"max_iterations"}:
            raise ValueError(f"perron has no option {name!r}; it takes max_iterations")
        return float(self.options.get("max_iterations", math.inf))
