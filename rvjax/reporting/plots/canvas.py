"""Figures, panels, colours and labels. Nothing here uses pyplot or changes a global setting."""

from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rvjax.errors import InputError
from rvjax.reporting.text import visible

# Okabe and Ito's colours, which stay distinct in each common kind of colour blindness.
BLUE, RED, GREEN, PINK, ORANGE = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"
SKY, GREY = "#56B4E9", "#808080"
_COLOURS = (BLUE, RED, GREEN, PINK, ORANGE, SKY)
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))

GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 0.8, "zorder": 1.5}
WIDE, SQUARE = (9.0, 3.8), (6.0, 4.2)
_AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}


class Picture(Figure):
    """A figure that a notebook shows, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return png(self, self.dpi)


def png(figure: Figure, dpi: float) -> bytes:
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def dots(size: float, **changes: Any) -> dict[str, Any]:
    """Points of data, with no line through them."""
    plain = {"color": GREY, "linestyle": "", "marker": "o", "markeredgewidth": 0}
    return plain | {"markersize": size} | changes


def stroke(number: int) -> dict[str, Any]:
    """One of several lines, which differ in their dashes as well as their colours."""
    return {"color": _COLOURS[number % len(_COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}


def panel(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The caller's axes, or those of a new figure of this size."""
    if ax is None:
        return Picture(figsize=size, layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}. Pick one.")
    return ax


def divided(ax: Axes, layout: list[list[int]], **grid: Any) -> list[Axes]:
    """Panels in the place of `ax`, which becomes panel 0. `layout` numbers the cells of a grid."""
    cells, place = np.array(layout), ax.get_subplotspec()
    if cells.max() == 0:
        return [ax]
    if place is None:
        raise InputError("This plot has several panels. Give an ax that plt.subplots made.")
    parts, places = place.subgridspec(*cells.shape, **grid), []
    for number in range(cells.max() + 1):
        rows, columns = np.nonzero(cells == number)
        places.append(parts[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1])
    ax.set_subplotspec(places[0])
    return [ax, *map(ax.figure.add_subplot, places[1:])]


def legend(ax: Axes, columns: int = 1, place: Any = "best") -> None:
    look: Any = {"fontsize": "small", "framealpha": 0.85, "edgecolor": "none", "columnspacing": 1.2}
    for text in ax.legend(loc=place, ncols=columns, **look).get_texts():
        text.set(**_AS_TYPED)


def remark(ax: Axes, text: str) -> None:
    """Say in a corner what the plot leaves out."""
    box = {"facecolor": ax.get_facecolor(), "alpha": 0.85, "edgecolor": "none", "pad": 1.5}
    ax.text(0.99, 0.02, text, transform=ax.transAxes, ha="right", fontsize="x-small", bbox=box)


def finish(ax: Axes, title: str, x: str | None = None, y: str | None = None) -> Figure:
    """Label a panel, and return its figure. The title may hold a user's names."""
    lines = "\n".join(map(visible, title.split("\n")))
    ax.set_title(lines, loc="left", fontsize="medium", **_AS_TYPED)
    if x:
        ax.set_xlabel(x, **_AS_TYPED)
    if y:
        ax.set_ylabel(y, **_AS_TYPED)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color=GREY, alpha=0.2, linewidth=0.6)
    ax.set_axisbelow(True)
    figure = ax.figure.figure  # the whole figure, if the axes are in a subfigure
    assert isinstance(figure, Figure)
    return figure
