"""What moving power between fading states gains over a cap in every state."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.scenarios.cellular import CellularNetwork
from ctmbench.studies.ledger import Ledger

EDGE_SNRS_DB = (-20.0, -10.0, 0.0, 10.0, 20.0, 30.0)


@dataclass(frozen=True, eq=False)
class AdaptationStudy:
    """The least mean time of a user, in seconds, under each power limit: `[drop][edge SNR]`."""

    states: int
    short_term: Array
    average: Array

    @property
    def savings(self) -> Array:
        """The fraction of the time that an average power limit saves: `[drop][edge SNR]`."""
        return 1 - self.average / self.short_term


def adaptation_study(
    network: CellularNetwork,
    seed: int,
    drops: int,
    states: int,
    ledger: Ledger,
    advance: Callable[[], object] = lambda: None,
) -> AdaptationStudy:
    """Takes each drop's first Rayleigh draws as equally likely states, at each edge SNR."""
    times = {limit: np.empty((drops, len(EDGE_SNRS_DB))) for limit in ("short-term", "average")}
    for index in range(drops):
        drop = network.drop(seed, index)
        gains = [drop.faded_gains(state) for state in range(states)]
        for column, snr in enumerate(EDGE_SNRS_DB):
            for limit, table in times.items():
                problem = Problem(
                    gains,
                    noise=10 ** ((network.edge_snr_db - snr) / 10),
                    state_probabilities=np.full(states, 1 / states),
                    power_limit=limit,
                    name=f"drop{index:02}-{limit}-{snr:g}dB",
                )
                table[index, column] = ledger.solve(problem).cost / network.users
        advance()
    return AdaptationStudy(states, times["short-term"], times["average"])
