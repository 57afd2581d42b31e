"""A comparison for other tools: its results as CSV, and its tables as Markdown and LaTeX."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ctmbench.files.text import spreadsheet_safe
from ctmbench.report.tables import Table
from ctmbench.report.terminal import printable
from ctmbench.runner.results import FIELDS, Result

# Besides markup itself: what makes a link of bare text, an emoji or mathematics.
_MARKDOWN_ACTIVE = re.compile(r"[\\`*_{}\[\]#|~$!@]|:(?=\S)|(?<=www)\.")
_HTML_ACTIVE = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_LATEX_SPELLINGS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # They would be arguments of \\.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "µ": r"\textmu{}",
    "×": r"\texttimes{}",
}


def write_csv(results: Iterable[Result], path: Path) -> None:
    """A row for each result. The byte-order mark makes Excel read it as UTF-8."""
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(FIELDS)
        for result in results:
            values = (getattr(result, name) for name in FIELDS)
            writer.writerow(spreadsheet_safe(v) if isinstance(v, str) else v for v in values)


def markdown(tables: Sequence[Table]) -> str:
    """The tables as GitHub renders them."""

    def escaped(text: str) -> str:
        return _MARKDOWN_ACTIVE.sub(r"\\\g<0>", printable(text)).translate(_HTML_ACTIVE)

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    lines = []
    for table in tables:
        lines += [f"## {table.title}", "", line(map(escaped, table.columns))]
        lines.append(line(["---", *["---:"] * (len(table.columns) - 1)]))
        lines += [*(line(map(escaped, row)) for row in table.rows), "", escaped(table.note), ""]
    return "\n".join(lines)


def latex(tables: Sequence[Table]) -> str:
    """The tables as floats, for a document that uses booktabs."""

    def escaped(text: str) -> str:
        return printable(text).translate(str.maketrans(_LATEX_SPELLINGS))

    def line(cells: Iterable[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    lines = [r"% Needs \usepackage{booktabs}."]
    for table in tables:
        lines += [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{table.title}. {escaped(table.note)}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(table.columns) - 1)}}}",
            r"\toprule",
            line(table.columns),
            r"\midrule",
            *map(line, table.rows),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
            "",
        ]
    return "\n".join(lines)
