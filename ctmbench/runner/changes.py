"""What changed since an earlier run. Results are paired by their label and their problem."""

import math
from dataclasses import dataclass

from ctmbench.errors import InputError
from ctmbench.model.display import counted
from ctmbench.runner.intervals import Estimate, ratio_estimate
from ctmbench.runner.results import Result
from ctmbench.runner.store.folder import Run

DEFAULT_FACTOR = 1.5


@dataclass(frozen=True)
class Change:
    """One label's results, each as `(old, new)`."""

    label: str
    pairs: list[tuple[Result, Result]]
    factor: float

    @property
    def lost(self) -> list[Result]:
        """The new results that are not verified, where the old ones were."""
        return [new for old, new in self.pairs if old.solved and not new.solved]

    @property
    def gained(self) -> list[Result]:
        """The reverse."""
        return [new for old, new in self.pairs if new.solved and not old.solved]

    @property
    def newly_failed(self) -> list[Result]:
        """The new failures, where the old results kept the limits without being verified."""
        return [new for old, new in self.pairs if old.approximate and new.failed]

    @property
    def time(self) -> Estimate | None:
        """The new over the old, where both are verified or both are honest approximations."""
        ratios = [
            new.seconds / old.seconds
            for old, new in self.pairs
            if (old.solved and new.solved) or (old.approximate and new.approximate)
            if old.seconds and new.seconds
        ]
        return ratio_estimate(ratios) if ratios else None

    @property
    def cost(self) -> float | None:
        """The new over the old, where both keep the limits."""
        costs = [(old.feasible_cost, new.feasible_cost) for old, new in self.pairs]
        ratios = [new / old for old, new in costs if 0 < old < math.inf and 0 < new < math.inf]
        return ratio_estimate(ratios).value if ratios else None

    @property
    def is_slower(self) -> bool:
        """By more than the factor, over the whole interval."""
        return (time := self.time) is not None and time.low > self.factor

    @property
    def is_faster(self) -> bool:
        """Likewise."""
        return (time := self.time) is not None and time.high * self.factor < 1


class Changes:
    """Each label that the two runs share, and what qualifies the comparison."""

    def __init__(self, old: Run, new: Run, factor: float) -> None:
        earlier = {(r.backend, r.problem, r.digest): r for r in old.results}
        pairs: dict[str, list[tuple[Result, Result]]] = {}
        for result in sorted(new.results, key=lambda result: result.position):
            if twin := earlier.get((result.backend, result.problem, result.digest)):
                pairs.setdefault(result.backend, []).append((twin, result))
        if not pairs:
            raise InputError(
                "the run and its baseline share no result; use the same problems and seed, and "
                "the same labels, as in --backend LABEL=NAME"
            )
        self.factor = factor
        self.labels = [Change(label, own, factor) for label, own in pairs.items()]
        every = [pair for own in pairs.values() for pair in own]
        self.warnings = list(old.notes)
        if any(before.host != after.host for before, after in every):
            self.warnings.append("The baseline ran on another host, so its times may differ.")
        if all(before.waited_seconds is None for before, _ in every):
            self.warnings.append(
                "The baseline has no waited_seconds, so its times include any waiting for a core."
            )
        terms = [{(each.tolerance, each.prove) for each in run.records} for run in (old, new)]
        if terms[0] != terms[1]:
            self.warnings.append("The baseline differs in its tolerance, or in --no-proof.")
        for run, name in ((old, "the baseline"), (new, "the new run")):
            if (alone := len(run.results) - len(every)) > 0:
                self.warnings.append(
                    f"Only in {name}, so not compared: {counted(alone, 'result')}."
                )

    @property
    def is_regression(self) -> bool:
        """Whether a verified result is lost, or a label is slower."""
        return any(change.lost or change.is_slower for change in self.labels)
