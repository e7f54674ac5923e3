"""A histogram for each column of a table of estimates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rvjax.reporting.plots import canvas

_NARROW = 6  # inches


def _histogram(ax: Axes, name: str, values: np.ndarray, truth: float) -> Figure:
    """Far estimates, such as a rate on its bound, are counted and not drawn."""
    first, median, third = np.quantile(values, [0.25, 0.5, 0.75])
    reach = 4 * (third - first) or np.inf
    near = values[(values >= first - reach) & (values <= third + reach)]
    pad = 0 if np.ptp(near) > 1e-9 * abs(median) else abs(median) / 10 or 1
    span, bins = (near.min() - pad, near.max() + pad), int(np.clip(len(near) ** 0.5, 9, 41))
    counts, edges = np.histogram(near, bins, span)
    ax.stairs(counts, edges, fill=True, color=canvas.SKY)
    ax.use_sticky_edges = False  # or a truth beyond every estimate would lie on the frame
    ax.set_ylim(0, 1.3 * counts.max())
    if np.isfinite(truth):
        ax.axvline(truth, color=canvas.RED, label="Truth")
    ax.axvline(median, color=canvas.BLUE, linestyle="--", label="Median")
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:.4g}"))
    far = len(values) - len(near)
    return canvas.finish(ax, name + (f" ({far:,} further out)" if far else ""))


def histograms(
    table: pd.DataFrame, truth: Mapping[Any, float] | None, counted: str, *, ax: Axes | None = None
) -> Figure:
    names, narrow = list(table), ax is not None and ax.figure.figure.get_figwidth() < _NARROW
    columns = min(len(names), 2 if len(names) == 4 or narrow else 3)
    cells = np.arange(-(-len(names) // columns) * columns).reshape(-1, columns)
    size = 0.6 + 3 * columns, 0.4 + 2.4 * len(cells)
    axes = canvas.divided(canvas.panel(ax, size), np.where(cells < len(names), cells, -1).tolist())
    figures = [
        _histogram(ax, name, table[name].to_numpy(), truth[name] if truth else np.nan)
        for ax, name in zip(axes, names, strict=True)
    ]
    for ax in axes[::columns]:
        ax.set_ylabel(counted)
    if truth:
        canvas.legend(axes[0], place="upper right")
    return figures[0]
