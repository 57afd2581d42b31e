"""The problems of one file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

from ctmbench.errors import InputError
from ctmbench.files.gains import Gains
from ctmbench.files.reading import Remarks
from ctmbench.files.user_axes import UserAxes
from ctmbench.model.batch import Batch
from ctmbench.model.problem import Problem
from ctmbench.model.sample_budgets import of_samples
from ctmbench.model.values import Array


@dataclass(frozen=True, eq=False, repr=False)
class ProblemFile(Sequence[Problem]):
    """One problem, or a stack whose problems are made and checked as they are asked for."""

    first: Problem
    """The first sound problem. The others differ from it only in gains, name and `varying`."""
    name: str
    samples: Gains | list[Any] | None
    """None unless the file is a stack."""
    keys: Mapping[str, Any]
    """The keys as they were given, but for those in `varying`."""
    varying: Mapping[str, Array]
    """The keys that differ between samples, as `[sample][user]`. They are not yet checked."""
    axes: UserAxes
    remarks: Remarks
    is_mixed: bool = False
    """Whether some budget in `keys` has coefficients for each sample."""

    @property
    def is_stack(self) -> bool:
        """Whether results have a sample axis. A stack may have a single sample."""
        return self.samples is not None

    def name_of(self, index: int) -> str:
        """A sample's name, even if it is a bad one."""
        return f"{self.name}[{index}]" if self.is_stack else self.name

    def attempt(self, index: int) -> Problem | InputError:
        """A sample's problem, or what is wrong with it."""
        if self.samples is None:
            return self.first
        try:
            if self.varying or self.is_mixed:
                own: dict[str, Any] = {key: values[index] for key, values in self.varying.items()}
                own["name"] = self.name_of(index)
                return Problem(
                    self.samples[index], **of_samples(self.keys, index, self.axes.users) | own
                )
            return self.first.with_gains(self.samples[index], self.name_of(index))
        except InputError as error:
            return error

    def batch(self, chosen: slice = slice(None)) -> Batch:
        """Some or all of the problems side by side, without making each. Some may be bad."""
        if self.samples is None:
            return Batch.of([self.first])
        numbers, attempts, gains = range(len(self))[chosen], None, self.samples[chosen]
        if isinstance(self.samples, list):  # Some sample is no matrix.
            attempts = [self.attempt(index) for index in numbers]
            gains = [(each if isinstance(each, Problem) else self.first).gains for each in attempts]
        varying = {key: rows[chosen] for key, rows in self.varying.items()}
        keys = of_samples(self.keys, chosen, self.axes.users) | varying
        batch = Batch.from_arrays(gains, keys, numbers.start)[:]
        return batch if attempts is None else batch.with_faults(attempts)

    def __len__(self) -> int:
        return 1 if self.samples is None else len(self.samples)

    @overload
    def __getitem__(self, index: int) -> Problem: ...
    @overload
    def __getitem__(self, index: slice) -> list[Problem]: ...
    def __getitem__(self, index: int | slice) -> Problem | list[Problem]:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        position = range(len(self))[index]
        problem = self.attempt(position)
        if isinstance(problem, InputError):
            raise InputError(f"{self.name_of(position)}: {problem}")
        return problem

    def __repr__(self) -> str:
        return f"<{len(self)} problems like {self.first!r}>"
