"""Prices within the day: the signature plot and the diurnal pattern."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from rvjax.data.clock import spell
from rvjax.data.market import counted
from rvjax.reporting.plots import canvas
from rvjax.reporting.plots.inputs import refuse, table_from

_WELL_FILLED = 0.9


def signature(table: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Mean RV by sampling interval, from the table of `rj.signature`."""
    table = table_from("rj.signature", table, "rv", "filled", "days")
    if not isinstance(steps := table.index, pd.TimedeltaIndex):
        raise refuse(table, "rj.signature")
    ax, rv = canvas.panel(ax, canvas.SQUARE), table["rv"].to_numpy()
    seconds = np.asarray(steps.total_seconds())
    ax.plot(seconds, rv, color=canvas.BLUE, marker="o", label="Mean RV")
    if (thin := table["filled"].to_numpy() < _WELL_FILLED).any():
        look = canvas.dots(6, color=canvas.BLUE, markerfacecolor="white", markeredgewidth=1)
        label = f"Under {_WELL_FILLED:.0%} of intervals hold a price"
        ax.plot(seconds[thin], rv[thin], **look, label=label)
        canvas.legend(ax, place="lower left")
    ax.set_xscale("log")
    room, labels, last = np.ptp(np.log(seconds)) / 6, [], -np.inf
    for step, place in zip(steps, np.log(seconds), strict=True):
        labels.append(spell(step.value) if place - last >= room else "")
        last = place if labels[-1] else last
    ax.set_xticks(seconds, labels)
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_ylim(0, 1.15 * rv.max() or 1)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:.3g}"))
    title = f"Volatility signature, over {counted(int(table['days'].iloc[0]), 'day')}"
    return canvas.finish(ax, title, "Sampling interval", "Mean daily RV")


def diurnal(pattern: pd.Series, *, ax: Axes | None = None) -> Figure:
    """Variance by the time of day, from the series of `rj.diurnal_pattern`."""
    if not (isinstance(pattern, pd.Series) and isinstance(pattern.index, pd.TimedeltaIndex)):
        raise refuse(pattern, "rj.diurnal_pattern")
    ax, hours = canvas.panel(ax, canvas.SQUARE), pattern.index.total_seconds() / 3600
    values = pattern.to_numpy()
    ax.stairs(values, np.append(0, hours), baseline=None, color=canvas.BLUE, linewidth=1.2)
    ax.axhline(1, **canvas.GUIDE)
    if np.nanmax(values) > 10:
        ax.set_yscale("symlog", linthresh=1)
        ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:g}"))
    ax.set_xlim(0, hours[-1])
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))
    session = pattern.attrs.get("session")
    title = "Diurnal pattern" + (f", session {session}" if session else "")
    return canvas.finish(ax, title, "Hours since the open", "Variance / the day's average")
