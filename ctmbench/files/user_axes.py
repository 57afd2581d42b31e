"""Arrays with a number for each user, such as a signal, a noise or powers, beside the gains."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmbench.files.reading import Remarks
from ctmbench.files.text import spreadsheet_safe
from ctmbench.files.variables import Contents, shape_text
from ctmbench.model.labels import Labels, user_order


@dataclass(frozen=True)
class UserAxes:
    """How the gains lay out their users and samples. Fading states count as samples here."""

    users: int
    samples: int = 1
    samples_last: bool = False
    cells: tuple[int, int] | None = None
    """K and L, where the gains are K×L×K×L."""

    def form_of(self, shape: tuple[int, ...]) -> str | None:
        """What an array holds: a "user" vector, a "sample" vector, or samples "first" or "last"."""
        by_user = [(self.users,), *([self.cells] if self.cells else [])]
        ends = {
            "first": [(self.samples, *axes) for axes in by_user],
            "last": [(*axes, self.samples) for axes in by_user],
        }
        if self.samples_last:
            ends = dict(reversed(ends.items()))
        forms = {"user": by_user, **ends, "sample": [(self.samples,), ()]}
        found = _essential(shape)
        return next((form for form in forms if found in map(_essential, forms[form])), None)

    def wanted(self) -> str:
        """The shape that would fit, for a message."""
        if self.samples == 1:
            return f"the problem has {self.users} users"
        shape = shape_text((self.samples, self.users)[:: -1 if self.samples_last else 1])
        return f"{self.samples} samples of {self.users} users need {shape}"

    def arranged(self, contents: Contents, names: Labels | None, remarks: Remarks) -> NDArray[Any]:
        """A fitting array as `[sample][user]`, in the order of `names`. An axis may be of one."""
        values = contents.values
        form = self.form_of(values.shape)
        if form == "sample":
            return values.reshape(-1, 1)
        is_by_column = form == "last" or (form == "user" and values.shape == (self.users, 1))
        if form != "user" and self.samples == self.users:
            remarks.notes.append("[user][sample]" if is_by_column else "[sample][user]")
        if form == "last":
            values = values.reshape(self.users, -1, order="F").T
        else:
            values = values.reshape(-1, self.users, order="F")
        labels = contents.row_labels if is_by_column else contents.column_labels
        if not labels or not names:
            return values
        unescaped = {spreadsheet_safe(name).strip(): name for name in names}
        order = user_order([unescaped.get(x, x) for x in labels], names, remarks.warnings.append)
        return values if order is None else values[:, order]


def flattened(array: NDArray[Any], cells: tuple[int, int], samples_last: bool) -> NDArray[Any]:
    """K×L×K×L gains as `[sample][receiver][transmitter]`. User k of cell l is k + K l."""
    users = math.prod(cells)
    if samples_last:
        return np.moveaxis(array.reshape(users, users, -1, order="F"), -1, 0)
    return array.reshape(-1, users, users, order="F")


def _essential(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)
