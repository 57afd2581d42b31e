"""The folder that `check --report` writes: a page, and each figure and table as files."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from urllib.parse import quote

import numpy as np

from ctmbench.atomic import check_writable, make_folder
from ctmbench.errors import InputError
from ctmbench.model.display import Scale, shown_unit
from ctmbench.model.values import Array
from ctmbench.report import exports
from ctmbench.report.cells import Table
from ctmbench.report.pages import template_environment
from ctmbench.report.plots import MOST_POINTS, Dimension, Plot, Series, distribution
from ctmbench.report.scorecard import Scorecard

_PAGE = "index.html"
_STEMS = (
    "table", "table-against-the-bound", "table-where-usable", "table-worst-samples",
    "figure-ratio", "figure-rates", "figure-times",
)  # fmt: skip


@dataclass(frozen=True)
class _Marked(Table):
    """Its LaTeX label also names its folder, so that one paper can hold several scorecards."""

    mark: str = ""

    @property
    def slug(self) -> str:
        return f"{super().slug}-{self.mark}"


def check_folder(folder: Path, others: Sequence[Path]) -> None:
    """Raises now, before any solving, if the report would fail or would replace these files."""
    ours = {(folder / "".join(name)).resolve() for name in product(_STEMS, exports.SUFFIXES)}
    for path in others:
        if path.resolve() in ours:
            raise InputError(f"the report would overwrite {path}; name another --report")
    try:
        make_folder(folder)
    except InputError as error:
        raise InputError(re.sub(r"--out\b", "--report", str(error))) from None
    check_writable(folder / _PAGE)


def write_scorecard(card: Scorecard, folder: Path, reading: Sequence[str]) -> Path:
    """Returns the page's path. `reading` says how the files were read."""
    main, *others = card.tables()
    others += [worst] if (worst := card.worst_samples()).rows and card.problems.is_stack else []
    mark = "-".join(re.findall(r"[^\W_]+", quote("/".join(folder.resolve().parts[-2:]), "/ ")))
    plots = [_ratios(card), _users(card)] if card.covered.any() else []
    template = template_environment("ctmbench.report").get_template("scorecard.html.jinja")
    with exports.staged(folder, _STEMS) as stage:
        for table in (main, *others):
            stem = "table" if table is main else f"table-{table.slug}"
            exports.write_table(_Marked(**vars(table), mark=mark), card.subject, stage, stem)
        page = template.render(
            card=card,
            main=main,
            others=others,
            pictures=[(plot, plot.publish(stage)) for plot in plots if not plot.is_empty],
            reading=reading,
        )
        exports.write_file(stage / _PAGE, page.encode())
    return folder / _PAGE


def _ratios(card: Scorecard) -> Plot:
    noun = card.measure.noun[0].upper() + card.measure.noun[1:]
    if card.measure.is_utility:
        axis = Dimension(f"{noun}, as % of {card.reference}", "linear", (95, 100))
        values = [100 / score.ratios for score in card.scores]
        advice = "Further right is better. Powers that break a limit count as 0."
    else:
        axis = Dimension(f"{noun} over {card.reference}", "log", (1, 1.05))
        values = [score.ratios for score in card.scores]
        advice = (
            "Further left is better. A line ends below 100% by the share of samples that break a "
            "limit or cost infinitely much."
        )
    # The optimum has no line here, but keeps its place so that both figures style alike.
    series = [Series(card.ideal.name, [], [])]
    series += [distribution(s.name, own) for s, own in zip(card.scores, values, strict=True)]
    caption = f"Over {card.coverage}, thinned to {MOST_POINTS} points a line. {advice}"
    shares = Dimension(f"CDF over\n{card.extent}", "share")
    return Plot("ratio", f"Distance to {card.reference}", caption, axis, shares, "steps", series)


def _users(card: Scorecard) -> Plot:
    is_time = card.problems.first.cost.unit == "s"
    field, unit, nothing = ("times", "s", math.inf) if is_time else ("rates", "bit/s", 0.0)
    chances = card.problems.first.state_probabilities
    each = []
    for verdicts in (card.solved, *card.policies):
        values = verdicts.column(field)
        if chances is not None:
            values = np.einsum("s,ksu->ku", chances[chances > 0], values[:, chances > 0])
        each.append(np.where(verdicts.kept()[:, None], values, nothing)[card.covered])
    winners = card.winners[card.covered]
    each[0] = np.array(each)[winners, np.arange(len(winners))]
    scale = Scale.fitting(shown_unit(unit, card.problems.first.bandwidth), _typical(each[0]))
    names = [score.name for score in (card.ideal, *card.scores)]
    series = [distribution(name, scale.of(own)) for name, own in zip(names, each, strict=True)]
    words = "completion time" if is_time else "rate"
    words = words if chances is None else f"mean {words}"
    caption = (
        f"Every user of {card.coverage}. Where the powers break a limit, the users count as "
        f"{'never finishing' if is_time else 'having no rate'}."
    )
    axis = Dimension(scale.heading(f"User's {words}"), "log" if is_time else "linear")
    shares = Dimension(f"CDF over the users\nof {card.extent}", "share")
    return Plot(field, f"The users' {words}s", caption, axis, shares, "steps", series)


def _typical(values: Array) -> float:
    positive = values[(values > 0) & (values < math.inf)]
    return float(np.median(positive)) if len(positive) else 1.0
