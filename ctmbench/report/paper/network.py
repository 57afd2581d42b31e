"""The map of the cellular network."""

import math
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from ctmbench.model.values import Array
from ctmbench.report.figures import BLUE, GREY, INK, Chart, styled
from ctmbench.scenarios.cellular import BORESIGHTS, CellularNetwork

_CORNERS = np.exp(1j * np.radians(np.arange(30, 390, 60))) / math.sqrt(3)


@styled()
def layout_chart(network: CellularNetwork, seed: int) -> Chart:
    """Sites, boresights and the first drop's mobiles, each at its image nearest its own site."""
    layout, spacing, users = network.layout, network.site_spacing_km, np.arange(network.users)
    homes, boresights = layout.sites[users // 3], BORESIGHTS[users % 3]
    images = homes + layout.period.wrap(network.drop(seed, 0).mobiles - homes)
    servers, mobiles, sites = (_xy(spacing * p) for p in (homes, images, layout.sites))
    arrows = _xy(0.3 * spacing * np.exp(1j * np.radians(boresights)))
    size = min(1, math.sqrt(19 / len(sites)))

    figure = Figure(figsize=(6.4, 5.8))
    axes = figure.subplots()
    cells = [site + _xy(spacing * _CORNERS) for site in sites]
    axes.add_collection(PolyCollection(cells, facecolor="#f6f6f6", edgecolor="#c4c4c4", lw=0.8))
    links = LineCollection(list(np.stack([servers, mobiles], axis=1)), color=GREY, lw=0.9, ls=":")
    axes.add_collection(links)
    axes.quiver(
        *servers.T, *arrows.T, color=INK, angles="xy", scale_units="xy", scale=1, width=0.004 * size
    )
    (site_marks,) = axes.plot(*sites.T, "s", color=INK, ms=5 * size)
    (mobile_marks,) = axes.plot(*mobiles.T, "o", color=BLUE, mfc="white", mew=1.3, ms=5 * size)
    axes.set(xlabel="East (km)", ylabel="North (km)", aspect="equal")
    arrow = Line2D([], [], color=INK, ls="", marker=r"$\rightarrow$", ms=13)
    figure.legend(
        [site_marks, arrow, mobile_marks, links],
        ["Site", "Boresight", "Mobile", "Link to its best server"],
        loc="outside upper center",
        ncols=4,
    )
    columns = ["user", "site_x_km", "site_y_km", "boresight_degrees", "mobile_x_km", "mobile_y_km"]
    table = np.column_stack([servers, boresights, mobiles]).round(6) + 0.0
    rows = [[user, *row] for user, row in enumerate(table.tolist())]
    return Chart("layout", figure, columns, rows)


def _xy(points: NDArray[Any]) -> Array:
    return np.column_stack([points.real, points.imag])
