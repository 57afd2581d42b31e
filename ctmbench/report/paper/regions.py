"""The figure of a two-user problem's completion-time region and rate region."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from scipy.spatial import ConvexHull

from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.report.figures import BLUE, INK, PALE, Chart, has_glyphs, styled
from ctmbench.report.terminal import printable
from ctmbench.studies.region import Region

_TIME_UNITS = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0}
_RATE_UNITS = {"bit/s": 1.0, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9}


@styled()
def region_chart(region: Region) -> Chart:
    """Both regions side by side, cut by the problem's time limits."""
    problem, times, rates = region.problem, region.times, region.rates
    view = _longest_shown(region)
    far = 1e6 * view
    # The outline runs along the boundary, and closes far outside the view.
    ends = np.array([[far[0], times[-1, 1]], far, [times[0, 0], far[1]]])
    outline = np.minimum(np.vstack([times, ends]), far)
    limit = _time_limit_curve(problem, view, far)

    figure = Figure(figsize=(8, 4.1))
    left, right = figure.subplots(1, 2)
    unit = _label(left, problem, "Time" if len(problem.shape) == 1 else "Mean time", view)
    _draw(left, outline / unit, np.vstack([limit, [0, 0]]) / unit)
    left.set_title("Completion-time region")

    fastest = 1.08 * rates.max(axis=0)
    unit = _label(right, problem, "Rate", fastest)
    allowed = np.vstack([problem.packet_bits / limit, 10 * fastest])
    _draw(right, problem.packet_bits / outline / unit, np.minimum(allowed, 10 * fastest) / unit)
    right.plot(*(_convex_hull(rates) / unit).T, color=INK, ls="--", lw=1)
    right.set_title("Rate region")

    marks = [right.patches[0], *right.lines]
    labels = ["Achievable", "Best pairs", "Convex hull of the rates"]
    figure.legend(marks, labels, loc="outside lower center", ncols=3)
    table = np.column_stack([times, rates, region.powers.reshape(len(times), -1), region.gaps])
    return Chart("regions", figure, _columns(problem), table.tolist())


def _longest_shown(region: Region) -> Array:
    """Up to each user's limit; without one, well past the knee of the boundary."""
    times, deadlines = region.times, region.problem.max_time
    knee = times[np.argmin((times / times.min(axis=0)).sum(axis=1))]
    longest = np.where(deadlines < math.inf, deadlines, times.max(axis=0))
    return np.clip(1.05 * longest, 1.5 * knee, np.where(longest < math.inf, 30, 5) * knee)


def _time_limit_curve(problem: Problem, view: Array, far: Array) -> Array:
    """Where rays from the origin meet the first time limit. Every cost scales with the times."""
    corner = np.minimum(problem.max_time, far) / view
    slopes = np.sort([1e-8, *np.geomspace(1e-3, 1e3, 1500), 1e8, corner[1] / corner[0]])
    rays = view * np.column_stack([np.ones_like(slopes), slopes])
    used = (rays / np.minimum(problem.max_time, far)).max(axis=1)
    for budget in problem.time_budgets:
        spent = np.array([budget.cost.value(budget.coefficients * ray) for ray in rays])
        used = np.maximum(used, spent / budget.limit)
    return rays / used[:, None]


def _convex_hull(rates: Array) -> Array:
    """The outer side of the hull. Where it leaves the boundary, the region is not convex."""
    below = [[-1, -1], [1, -1], [-1, 1]]
    corners = ConvexHull(np.vstack([rates / rates.max(axis=0), below])).vertices
    return rates[np.union1d(corners[corners < len(rates)], [0, len(rates) - 1])]


def _draw(axes: Axes, outline: Array, allowed: Array) -> None:
    (area,) = axes.fill(*outline.T, color=PALE, lw=0)
    area.set_clip_path(Polygon(allowed, transform=axes.transData))
    best = outline[:-3]
    axes.plot(*best.T, color=BLUE, lw=2, marker="o" if len(best) == 1 else "")


def _label(axes: Axes, problem: Problem, quantity: str, view: Array) -> Array:
    """Sets the axes' ranges and labels, and returns the size of each one's unit."""
    units = _RATE_UNITS if quantity == "Rate" else _TIME_UNITS
    sizes = []
    for number, (axis, top) in enumerate(zip((axes.xaxis, axes.yaxis), view, strict=True)):
        fitting = [unit for unit, size in units.items() if top >= 2 * size]
        unit = fitting[-1] if fitting else next(iter(units))
        name = printable(problem.names[number])
        name = name if has_glyphs(name) else str(number)
        user = f"user {name}" if name.isdigit() else name
        user = user if len(user) <= 24 else f"{user[:23]}…"
        axis.set_label_text(f"{quantity} of {user} ({unit})", parse_math=False)
        sizes.append(units[unit])
    axes.set(xlim=(0, view[0] / sizes[0]), ylim=(0, view[1] / sizes[1]))
    axes.grid()
    return np.array(sizes)


def _columns(problem: Problem) -> list[str]:
    powers = ["_".join(map(str, ("power", *place))) for place in np.ndindex(problem.shape)]
    rates = [f"rate_{user}_bits_per_second" for user in range(2)]
    return ["time_0_seconds", "time_1_seconds", *rates, *powers, "gap"]
