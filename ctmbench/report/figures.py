"""A figure together with its data, and how both are styled and saved."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font

from ctmbench.report.exports import csv_bytes, write_file

# The colours differ in lightness, and never carry a meaning alone, so they survive greyscale.
INK, BLUE, ORANGE, PALE, GREY = "#1a1a1a", "#1f5fa8", "#d9822b", "#cfe0f3", "#8c8c8c"

FORMATS = (".png", ".pdf", ".svg", ".csv")

_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.hashsalt": "ctmbench",
}
# Without dates, the same data gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


def styled(more: Mapping[Any, Any] | None = None) -> Any:
    """A decorator under which Matplotlib has our style, and none of the user's settings."""
    ignored = ("backend", "backend_fallback")
    defaults = {k: v for k, v in matplotlib.rcParamsDefault.items() if k not in ignored}
    return matplotlib.rc_context({**defaults, **_STYLE, **(more or {})})


def has_glyphs(text: str) -> bool:
    """Whether Matplotlib's own font can draw this. It has no Chinese, for one."""
    font = get_font(findfont("DejaVu Sans"))
    return all(font.get_char_index(ord(character)) for character in text)


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure, and the table that it was drawn from."""

    name: str
    figure: Figure
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    style: Mapping[str, Any] | None = None
    """The settings that it was drawn under, beyond the usual."""

    def render(self, suffix: str, dpi: int | None = None) -> bytes:
        """The content of a file with one of the suffixes in `FORMATS`."""
        if suffix == ".csv":
            return csv_bytes([self.columns, *self.rows])
        image = io.BytesIO()
        with styled(self.style):
            self.figure.savefig(image, format=suffix[1:], dpi=dpi, metadata=_METADATA.get(suffix))
        return image.getvalue()

    def save(self, path: Path) -> None:
        """Writes one file, in the format of its suffix."""
        write_file(path, self.render(path.suffix.lower()))

    def save_all(self, folder: Path) -> None:
        """Writes the PNG, the PDF and the CSV."""
        for suffix in (".png", ".pdf", ".csv"):
            self.save(folder / f"{self.name}{suffix}")
