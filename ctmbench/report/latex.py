"""Tables as LaTeX floats that need only booktabs, and fit in `article` and in `IEEEtran`.

A table takes one column of a two-column page if it can, and else both. One that is still too wide
or too long goes on in further floats. TeX is not at hand, so widths are estimated from above.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import chain

from ctmbench.report.cells import INFINITE, NOTHING, Table
from ctmbench.report.terminal import printable

# In points, at \footnotesize in a 10 pt document. The page's is what `article` has room for at
# any size of type, and the column's is IEEEtran's.
_COLUMN, _PAGE = 250, 325
_GAP = 5
_LEAST_NAME, _LONGEST_WORD = 42, 50
_MOST_LINES = 36
# Computer Modern's widths at 8 pt, rounded up. Times is narrower.
_WIDTHS = {
    **dict.fromkeys("ijl.,:;!'[] -f", 2.9),
    **dict.fromkeys("()rstI", 3.4),
    **dict.fromkeys("acegoz0123456789/", 4.3),
    **dict.fromkeys("bdhknpquvxyµS", 4.8),
    **dict.fromkeys("w×=+<>#&ABCDEFGHJKLNOPQRTUVXYZ", 6.7),
}
_OTHER_WIDTH = 8.8

_SPELLINGS = {
    **{character: f"\\{character}" for character in "&%#_"},
    **{character: f"{{{character}}}" for character in "[]*"},  # They would be arguments of \\.
    # As mathematics, because the text forms need fonts that a small TeX has only as bitmaps.
    **{character: f"${character}$" for character in "<>|"},
    **{character: f"$\\{character}$" for character in "{}$"},
    **{"\\": r"$\backslash$", "×": r"$\times$", "≤": r"$\le$", "≥": r"$\ge$", "±": r"$\pm$"},
    **{"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "…": r"\dots{}", "∞": r"$\infty$"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "ł": r"\l{}", "Ł": r"\L{}"},
    **{
        "–": "--",
        "—": "---",
        "−": "$-$",
        "’": "'",
        '"': "''",
        "λ": r"$\lambda$",
        "Λ": r"$\Lambda$",
    },
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$"
        for letter in "αβγδεζηθικμνξπρστυφχψω"
    },
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].title()}$" for letter in "ΓΔΘΞΠΣΥΦΨΩ"},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_POWER = re.compile(r"(?<![\w=.-])(-?\d+(?:\.\d+)?)e([-+]\d+)(?![\w-])")
_BREAK = re.compile(r"(?<=[ ,:_-])(?=\S)")


def latex(tables: Sequence[Table], subject: str) -> str:
    """The tables as floats. `subject` names the problems and the tolerance, for the captions."""
    floats = [text for table in tables for text in _floats(table, subject)]
    return "\n".join([r"% Needs \usepackage{booktabs}.", *floats])


def _floats(table: Table, subject: str) -> Iterator[str]:
    cells = [[getattr(cell, "brief", cell) for cell in row] for row in table.rows]
    names = [printable(row[0]) for row in cells]
    widths = {
        k: _GAP + max(_least_width(heading), *(_width(row[k]) for row in cells), 0)
        for k, heading in enumerate(table.columns)
        if k and k not in table.unprinted
    }
    # Long names may take three lines.
    least = max([min(_width(n), max(_LEAST_NAME, _width(n) / 3)) for n in names] or [0])
    least = min(max(least, _width(table.columns[0])), _PAGE / 3)
    room = _COLUMN if least + sum(widths.values()) <= _COLUMN else _PAGE
    kind, number = "table" if room == _COLUMN else "table*", 0
    for chosen in _runs(widths, room - least):
        name_width = room - sum(widths[k] for k in chosen)
        lines = [_wrapped(name, name_width) for name in names]
        used = max(map(_width, [table.columns[0], *chain.from_iterable(lines)]))
        head, height = _head(table, {k: widths[k] - _GAP for k in chosen}, name_width - used)
        for rows in _runs(dict(enumerate(map(len, lines))), _MOST_LINES - height):
            number += 1
            caption = f"{table.title}{' (continued)' * (number > 1)}: {subject}."
            yield "\n".join(
                [
                    rf"\begin{{{kind}}}",
                    r"\centering",
                    rf"\caption{{{_prose(caption)}}}",
                    rf"\label{{tab:{table.slug}{f'-{number}' * (number > 1)}}}",
                    rf"\footnotesize\setlength{{\tabcolsep}}{{{_GAP / 2}pt}}",
                    # The columns spread to fill the room that there is.
                    rf"\begin{{tabular*}}{{\linewidth}}"
                    rf"{{@{{\extracolsep{{\fill}}}}l{'r' * len(chosen)}@{{}}}}",
                    r"\toprule",
                    *head,
                    r"\midrule",
                    *(
                        _row(_stack(lines[r], "t", "l"), [_figure(cells[r][k]) for k in chosen])
                        for r in rows
                    ),
                    r"\bottomrule",
                    r"\end{tabular*}",
                    rf"\par\smallskip\parbox{{\linewidth}}{{\raggedright {_prose(table.note)}}}",
                    rf"\end{{{kind}}}",
                    "",
                ]
            )


def _head(table: Table, widths: dict[int, float], spare: float) -> tuple[list[str], int]:
    """The rows that head these columns, and their height in lines."""
    texts, above = {k: table.columns[k] for k in widths}, []
    if (group := table.group) and widths.keys() >= set(group.places):
        texts |= zip(group.places, group.columns, strict=True)
        before, span = list(widths).index(group.first) + 1, len(group.columns)
        above.append(
            "& " * before + rf"\multicolumn{{{span}}}{{c}}{{{_prose(group.heading)}}} \\ "
            rf"\cmidrule{{{before + 1}-{before + span}}}"
        )
    # The room that the names leave goes to the tallest heading, a point at a time.
    widths = dict(widths)
    for _ in range(int(spare)):
        widths[max(widths, key=lambda k: len(_wrapped(texts[k], widths[k])))] += 1
    headings = [_wrapped(texts[k], width) for k, width in widths.items()]
    row = _row(_escaped(table.columns[0]), [_stack(lines, "b", "r") for lines in headings])
    return [*above, row], len(above) + max(map(len, headings))


def _runs(sizes: dict[int, float], room: float) -> list[list[int]]:
    """The keys in order, in runs whose sizes fit the room."""
    runs: list[list[int]] = [[]]
    for key, size in sizes.items():
        if runs[-1] and size + sum(sizes[k] for k in runs[-1]) > room:
            runs.append([])
        runs[-1].append(key)
    return runs


def _row(name: str, cells: Sequence[str]) -> str:
    return " & ".join([name, *cells]) + r" \\"


def _stack(lines: Sequence[str], baseline: str, side: str) -> str:
    if len(lines) == 1:
        return _prose(lines[0])
    body = r"\\".join(map(_prose, lines))
    return rf"\begin{{tabular}}[{baseline}]{{@{{}}{side}@{{}}}}{body}\end{{tabular}}"


def _wrapped(text: str, width: float) -> list[str]:
    """Lines that fit, broken after a space or a mark if they can be."""
    lines = [""]
    for word in _BREAK.split(printable(text)):
        for piece in [word] if _width(word.rstrip()) <= width + 1e-6 else word:
            if lines[-1] and _width((lines[-1] + piece).rstrip()) > width + 1e-6:
                lines.append("")
            lines[-1] += piece
    return [line.rstrip() for line in lines]


def _least_width(heading: str) -> float:
    """Its longest word, or the longest part of a word that has to be broken."""
    words = [
        w if _width(w) <= _LONGEST_WORD else max(_BREAK.split(w), key=_width)
        for w in heading.split()
    ]
    return min(max(map(_width, words), default=0), _LONGEST_WORD)


def _width(text: str) -> float:
    # The raised digits of a power of ten are smaller, and are given here as narrow letters.
    text = _POWER.sub(lambda m: f"{m[1]}×10".removeprefix("1×") + "t" * len(m[2]) + "i", text)
    return sum(_WIDTHS.get(c, _OTHER_WIDTH) if _spelling(c) else 5 * _OTHER_WIDTH for c in text)


def _figure(cell: str) -> str:
    special = {INFINITE: r"$\infty$", f"-{INFINITE}": r"$-\infty$", NOTHING: "--"}
    return special.get(cell) or re.sub(r"^-", "$-$", _prose(cell))


def _prose(text: str) -> str:
    """Text, with its powers of ten typeset."""
    parts = _POWER.split(printable(text))
    powers = [
        "$" + f"{mantissa}{{\\times}}".removeprefix("1{\\times}") + f"10^{{{int(exponent)}}}$"
        for mantissa, exponent in zip(parts[1::3], parts[2::3], strict=True)
    ]
    return "".join(_escaped(a) + b for a, b in zip(parts[::3], [*powers, ""], strict=True))


def _escaped(text: str) -> str:
    """A character that pdflatex has no glyph for is written as its code point."""
    return "".join(_spelling(c) or f"{{[}}U+{ord(c):04X}{{]}}" for c in text)


def _spelling(character: str) -> str | None:
    if character in _SPELLINGS or character.isascii():
        return _SPELLINGS.get(character, character)
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if base == character or not all(mark in _ACCENTS for mark in marks):
        return None
    text = _spelling(base)
    for mark in marks if text else ():
        text = f"\\{_ACCENTS[mark]}{{{text}}}"
    return text
