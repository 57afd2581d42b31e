"""What changed since a baseline, as a table and in words."""

from ctmbench.report.cells import Table, count, digits
from ctmbench.report.times import interval_cell
from ctmbench.runner.changes import Change, Changes

_NAMED = 5
# A smaller change of cost does not show in the table.
_NOTICED = 1e-3


def table(changes: Changes) -> Table:
    """A row for each label."""
    rows = [
        [
            change.label,
            *map(count, (len(change.pairs), len(change.lost), len(change.gained))),
            digits(change.cost, 4, "×"),
            digits(change.time.value if change.time else None, suffix="×"),
            interval_cell(change.time),
        ]
        for change in changes.labels
    ]
    columns = ["Backend", "Paired", "Lost", "Gained", "Cost ratio", "Time ratio", "95% interval"]
    note = (
        "Lost and gained count verified results. Ratios are geometric means of this run over the "
        f"baseline. A backend is slower or faster if its whole interval is beyond a factor of "
        f"{changes.factor:g}."
    )
    return Table("Changes", columns, rows, note)


def findings(changes: Changes) -> list[str]:
    """A sentence for each thing that was lost, gained, slowed or sped up."""
    lines = [line for change in changes.labels for line in _findings(change)]
    return lines or ["Nothing was lost or gained, and no backend is clearly slower or faster."]


def _findings(change: Change) -> list[str]:
    lines = []
    kinds = {"lost": change.lost, "gained": change.gained, "now fails on": change.newly_failed}
    for verb, results in kinds.items():
        if results:
            names = ", ".join(f"{r.problem} ({r.status})" for r in results[:_NAMED])
            more = f" and {len(results) - _NAMED:,} more" * (len(results) > _NAMED)
            lines.append(f"{change.label} {verb} {names}{more}.")
    if (cost := change.cost) and (factor := max(cost, 1 / cost)) > 1 + _NOTICED:
        word = "worse" if cost > 1 else "better"
        lines.append(f"{change.label} finds {word} powers, by a factor of {digits(factor, 4)}.")
    if (time := change.time) and change.is_slower:
        lines.append(f"{change.label} is slower, by a factor of {digits(time.value)}.")
    if time and change.is_faster:
        lines.append(f"{change.label} is faster, by a factor of {digits(1 / time.value)}.")
    return lines
