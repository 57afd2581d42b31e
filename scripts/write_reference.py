"""Writes docs/reference.md from the tables of keys and of fields."""

from collections.abc import Iterable
from pathlib import Path

from ctmbench.model.keywords import described_keys
from ctmbench.referee.solution import described_fields

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
_TEXT = """\
<!-- scripts/write_reference.py writes this page from the tables in the source. -->
# Keys and fields

`help(ctmbench.Problem)` and `help(ctmbench.Solution)` show the same as this page. Every other
public name has its own `help`, which `make docs` collects into an API reference.

## Keys

These are the arguments of `Problem` besides `gains`, and the keys of a problem file. All but `name`
are also options, such as `--max-power`. A key of the shape `[user]` takes one value for all users,
or one for each. The unit is that of a bare number; [Problems](problems.md) lists the others.

| Key | Shape and unit | Meaning |
|---|---|---|
{keys}

## Fields

These are the attributes of a `Solution`, and all but `claim` are in its JSON. Whatever is not known
is None, or NaN in a stack. With fading states, `[user]` becomes `[state][user]`.

| Field | Shape | Meaning |
|---|---|---|
{fields}
"""


def page() -> str:
    """As it should be."""
    return _TEXT.format(keys=_rows(described_keys()), fields=_rows(described_fields()))


def _rows(entries: Iterable[tuple[str, str, str]]) -> str:
    rows = (f"| `{name}` | {kind} | {meaning} |" for name, kind, meaning in entries)
    return "\n".join(rows).replace("[state][user]", "\\[state]\\[user]")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
