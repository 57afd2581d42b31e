"""The scorecard of `check`: how near each policy comes to the best powers known."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ctmbench.files.results import Extra
from ctmbench.model.display import counted
from ctmbench.model.keys import TABLE
from ctmbench.model.values import Array
from ctmbench.referee.stack import SolutionStack
from ctmbench.referee.verdicts import NO_PROOF
from ctmbench.report.cells import NOTHING, Cell, Table, count, digits, percent, tolerance
from ctmbench.report.scores import (
    Measure,
    how_scored,
    interval_cells,
    interval_columns,
    score_rows,
    spread_cells,
    spread_columns,
    spread_group,
)
from ctmbench.runner.policies import Samples, Verdicts
from ctmbench.runner.scores import Mask, Score, cost_ratios, is_exact

_WORST_SAMPLES = 5
_NAMED_SAMPLES = 10
# A smaller lead does not show in a table.
_NOTICED = 1e-4
_FAULTS = {
    "violated": "breaking a limit",
    "timeout": "out of time",
    "unsupported": "declined",
    "error": "with an error",
}


class Scorecard:
    """Policies against the best known: native's powers, or a policy's if they are better.

    It covers the samples for which someone has powers within the limits at a finite cost.
    """

    def __init__(
        self,
        problems: Samples,
        solved: Verdicts,
        policies: Sequence[Verdicts],
        accuracy: float,
        prove: bool = True,
    ) -> None:
        self.problems, self.solved, self.policies = problems, solved, policies
        self._accuracy, self._prove = accuracy, prove
        costs = np.array([verdicts.costs() for verdicts in (solved, *policies)])
        contending = costs.copy()
        for own, policy in zip(contending[1:], policies, strict=True):
            own[(costs[0] < math.inf) & ~is_exact(policy.column("violation"))] = math.inf
        self.winners = contending.argmin(axis=0)
        """For each sample: 0 for native, or the number of the policy that is best, from 1."""
        self.best = contending.min(axis=0)
        self.covered = self.best < math.inf
        best = self.best[self.covered]
        self.bounds = np.nan_to_num(solved.column("lower_bound")[self.covered], posinf=math.inf)
        self._proved = (best - self.bounds <= accuracy * best) & prove
        self.is_proved = bool(self._proved.all())
        self.reference = "the optimum" if self.is_proved else "the best known"
        self.measure = Measure.of(problems.first.cost.kind, best, problems.first.bandwidth)
        self.scores = [
            Score(p.name, own[self.covered], best, (p.column("status") == "violated")[self.covered])
            for p, own in zip(policies, costs[1:], strict=True)
        ]
        name = "Optimum" if self.is_proved else "Best known"
        self.ideal = Score(name, best, best, np.zeros(len(best), dtype=bool))

    @property
    def subject(self) -> str:
        """The problems and the tolerance, for captions."""
        problems, first = self.problems, self.problems.first
        size = counted(first.users, "user")
        size = f"{counted(len(problems), 'sample')} of {size}" if problems.is_stack else size
        cost = "weighted " * bool(np.ptp(first.weights)) + f"cost {first.cost}"
        name = f"{problems.name}, " * (problems.name != TABLE["name"].default)
        return f"{cost} on {name}{size}, at a tolerance of {tolerance(self._accuracy)}"

    @property
    def coverage(self) -> str:
        """The samples that the figures cover."""
        total, covered = len(self.covered), int(self.covered.sum())
        if covered == total:
            return f"all {total:,} samples" if total > 1 else "the one problem"
        return f"the {covered:,} of {counted(total, 'sample')} with known powers within the limits"

    @property
    def extent(self) -> str:
        """The same in a few words, for an axis."""
        total, covered = len(self.covered), int(self.covered.sum())
        return f"{covered:,} of " * (covered < total) + counted(total, "sample")

    def ratios(self, policy: Verdicts) -> Array:
        """For every sample. NaN where the powers break a limit or no cost is known."""
        return np.where(policy.kept(), cost_ratios(policy.costs(), self.best), math.nan)

    def parts(self) -> Iterator[tuple[SolutionStack, Extra]]:
        """Every verdict with its `policy` and `ratio`, a policy at a time."""
        for policy in self.policies:
            ratios = self.ratios(policy)
            for part in policy.parts:
                own, ratios = np.split(ratios, [len(part)])
                yield part, {"policy": np.full(len(part), policy.name, dtype=object), "ratio": own}

    def tables(self) -> list[Table]:
        """The scorecard itself, and then those that qualify it."""
        note = f"Over {self.coverage}. {how_scored(self.measure, self.reference)}"
        if any(self._infinite(policy).any() for policy in self.policies):
            note += " So do powers that switch off a user whom the cost needs."
        if self.measure.unit == "power":
            note += " Powers are in the unit of their caps."
        if not self._prove:
            note += " No proof was asked for, so the optimum may be better."
        elif not self.is_proved:
            note += (
                f" The best known is proved optimal on {self._proved.sum():,} of "
                f"{len(self._proved):,}, so the optimum may be better."
            )
        scores = [self.ideal, *self.scores]
        columns, rows = score_rows(scores, self.measure, "Policy")
        intervals = []
        if len(self.ideal.costs) > 1:
            note += " ± gives the 95% interval of each mean, by Student's t."
            intervals = [len(columns), len(columns) + 1]
            columns += interval_columns(self.measure)
            for row, score in zip(rows, scores, strict=True):
                halves = interval_cells(score, self.measure)
                row[1:3] = map(_with_interval, row[1:3], halves)
                row += halves
        if shares := self._targets_met():
            columns.append("Targets met (%)")
            for row, share in zip(rows, shares, strict=True):
                row.append(percent(share))
        group = spread_group(self.measure, self.reference, 2)
        main = Table("Scorecard", columns, rows, note, group, intervals)
        return [main, *self._against_bound(), *self._where_usable()]

    def worst_samples(self) -> Table:
        """Each policy's samples that are furthest from the best, among those with a finite cost."""
        numbers, measure, rows = np.flatnonzero(self.covered), self.measure, []
        for score in self.scores:
            for k in self._worst(score):
                one = slice(k, k + 1)
                ratio = float(score.ratios[k])
                values = measure.cell(score.costs[one]), measure.cell(score.best[one])
                distance = percent(1 / ratio) if measure.is_utility else digits(ratio, 4)
                rows.append([score.name, Cell(str(numbers[k])), *values, distance])
        own, best = (measure.scale.heading(f"{word} {measure.noun}") for word in ("Its", "Best"))
        columns = ["Policy", "Sample", own, best, "Share (%)" if measure.is_utility else "Ratio"]
        note = (
            f"Furthest from {self.reference}, among the samples on which the policy keeps the "
            "limits at a finite cost. Samples are numbered from 0."
        )
        return Table("Worst samples", columns, rows, note)

    def findings(self, policy: Verdicts) -> tuple[str, list[str]]:
        """A policy's headline, and the samples that need a look, each kind with its first cause."""
        status = policy.column("status")
        aim = "optimal" if self._prove else "feasible"
        reached, total = int((status == aim).sum()), len(status)
        # Rounded down, so that one failure in a million does not show as 100%.
        headline = f"{policy.name}: {reached:,} of {total:,} {aim}"
        headline += f" ({1000 * reached // total / 10:g}%)"
        is_unproved = np.isin(status, ("suboptimal", "feasible")) & (
            self.ratios(policy) <= 1 + self._accuracy
        )
        if matches := int(is_unproved.sum()):
            headline += f", and as good as the best known on {matches:,}" + " more" * self._prove
        kinds = {words: (status == key) & self.covered for key, words in _FAULTS.items()}
        infinite = "with nothing achieved" if self.measure.is_utility else "at an infinite cost"
        kinds[infinite] = self._infinite(policy)
        lines = [_listed(policy, words, chosen) for words, chosen in kinds.items() if chosen.any()]
        if bent := int((self.ratios(policy) < 1 - _NOTICED).sum()):
            lines.append(
                f"better than {self.reference} on {counted(bent, 'sample')} only by exceeding a "
                "limit, within the tolerance"
            )
        numbers = np.flatnonzero(self.covered)[
            self._worst(self.scores[self.policies.index(policy)])
        ]
        if len(numbers) and total > 1:
            lines.append(f"worst {'of the other ' * bool(lines)}samples: {_joined(numbers)}")
        return headline, lines

    def caveats(self) -> list[str]:
        """The samples that are not covered or have no proof, each kind with its first cause."""
        status = self.solved.column("status")
        kinds = {
            "left out as infeasible": status == "infeasible",
            "left out, with no powers known": status != "infeasible",
        }
        chosen = {words: mask & ~self.covered for words, mask in kinds.items()}
        unsolved = self.covered & ~self.solved.kept()
        chosen["with no optimum, and so scored against the best policy"] = unsolved
        lines = [_listed(self.solved, words, mask) for words, mask in chosen.items() if mask.any()]
        if unproved := int((~self._proved & ~unsolved[self.covered]).sum()) * self._prove:
            lines.append(
                f"{counted(unproved, 'sample')} without a proof of the optimum; more would be "
                "proved with a longer --time-limit, which is for each, or a looser --tolerance"
                + f"; {NO_PROOF}"
                * (not self.problems.first.cost.is_convex)
            )
        return lines

    def _targets_met(self) -> list[float]:
        """For each row, the share of the users with a target who meet it. Empty if none has one."""
        if not self.solved.targets:
            return []
        counts = np.array([np.concatenate(v.targets) for v in (self.solved, *self.policies)])
        counts[0] = counts[self.winners, np.arange(len(self.winners))]
        met, total = counts[:, self.covered].sum(axis=1).T
        return (met / total).tolist() if total[0] else []

    def _infinite(self, policy: Verdicts) -> Mask:
        return policy.kept() & (policy.costs() == math.inf) & self.covered

    def _worst(self, score: Score) -> np.ndarray:
        places = np.flatnonzero((score.ratios > 1 + self._accuracy) & (score.costs < math.inf))
        return places[np.argsort(-score.ratios[places], kind="stable")[:_WORST_SAMPLES]]

    def _against_bound(self) -> Iterator[Table]:
        if self.is_proved or not self.bounds.any():
            return
        as_share = self.measure.is_utility
        rows = [
            [s.name, *spread_cells(Score(s.name, s.costs, self.bounds, s.broken), as_share)]
            for s in (self.ideal, *self.scores)
        ]
        note = (
            f"Over {self.coverage}, against the proven bound in place of the best known. "
            "The distance to the optimum lies between this table's and the scorecard's."
        )
        group = spread_group(self.measure, "the bound", 1)
        yield Table("Against the bound", ["Policy", *spread_columns(as_share)], rows, note, group)

    def _where_usable(self) -> Iterator[Table]:
        as_share = self.measure.is_utility
        usable = [s.on(s.costs < math.inf) for s in self.scores]
        rows = [
            [s.name, count(len(s.costs)), *spread_cells(s, as_share)]
            for s in usable
            if 0 < len(s.costs) < len(self.ideal.costs)
        ]
        note = (
            f"Against {self.reference}, over only the samples on which each policy keeps the "
            "limits at a finite cost. These flatter it, and do not compare between policies."
        )
        if rows:
            columns = ["Policy", "Samples", *spread_columns(as_share)]
            group = spread_group(self.measure, self.reference, 2)
            yield Table("Where usable", columns, rows, note, group)


def _with_interval(mean: str, half: str) -> str:
    """In print, a mean and its interval share a cell."""
    if half in (NOTHING, "0"):
        return mean
    return Cell(mean, getattr(mean, "value", None), f"{mean} ± {half}")


def _listed(verdicts: Verdicts, words: str, chosen: Mask) -> str:
    first, *others = np.flatnonzero(chosen).tolist()
    cause = verdicts[first].message.removesuffix(f"; {NO_PROOF}")  # The caveats say it, once.
    if len(chosen) == 1:
        return f"{words}: {cause}"
    text = f"{counted(1 + len(others), 'sample')} {words}; sample {first}: {cause}"
    more = len(others) - _NAMED_SAMPLES
    text += f"; also {_joined(others[:_NAMED_SAMPLES])}" * bool(others)
    return text + f" and {more:,} more" * (more > 0)


def _joined(numbers: Sequence[int] | np.ndarray) -> str:
    return ", ".join(map(str, numbers))
