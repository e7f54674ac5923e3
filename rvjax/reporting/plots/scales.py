"""Axes of dates and of variance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator

from rvjax.reporting.units import percent_factor


def day_positions(index: pd.Index) -> np.ndarray:
    """Dates on their own clock, or numbers as they are. Other labels become days from 0."""
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy()
    if index.dtype.kind in "iuf" and index.is_monotonic_increasing:
        return index.to_numpy()
    return np.arange(len(index))


def day_axis(ax: Axes, days: np.ndarray) -> None:
    ax.margins(x=0.01)
    if days.dtype.kind != "M":
        ax.set_xlabel("Day")
        return
    # With fewer than 7, no interval suits a span of just under three years, and matplotlib warns.
    locator = AutoDateLocator(minticks=3, maxticks=10 if _inches(ax) > 4 else 7)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))


class RoundTicks(Locator):
    """Ticks for a logarithmic axis, where `factor` times x to the `power` is a round number."""

    def __init__(self, factor: float = 1.0, power: float = 1.0, most: int = 8) -> None:
        self.factor, self.power, self.most = factor, power, most

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        return self.tick_values(*sorted(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = (self.factor * max(x, 1e-300) ** self.power for x in (vmin, vmax))
        decades = 10 ** np.arange(np.floor(np.log10(low)), np.log10(high))
        even = MaxNLocator(self.most - 2, steps=[1, 2, 5, 10]).tick_values(low, high)
        choices = [np.asarray(even)] if high < 4 * low else []
        choices += [np.outer(decades, x).ravel() for x in ((1, 2, 3, 5, 7), (1, 2, 5), (1, 3))]
        choices += [decades, decades[:: 1 + len(decades) // self.most]]
        inside = (ticks[(ticks >= low) & (ticks <= high)] for ticks in choices)
        ticks = next(ticks for ticks in inside if len(ticks) <= self.most)
        return ((ticks / self.factor) ** (1 / self.power)).tolist()

    def label(self, axis: Any, text: str, suffix: str = "") -> None:
        def tick(x: float, _: Any) -> str:
            return f"{self.factor * abs(x) ** self.power:.4g}{suffix}"

        axis.set_major_locator(self)
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(tick))
        axis.set_label_text(text)


def variance_axis(ax: Axes, mean: float, days_a_year: float, *, across: bool = False) -> None:
    """A logarithmic axis of daily variance, whose ticks read as annualised volatility.

    `mean` tells the returns' unit. The ticks give the variance itself if it suits no usual one.
    """
    (ax.set_xscale if across else ax.set_yscale)("log", nonpositive="mask")
    axis, most = (ax.xaxis, 6) if across else (ax.yaxis, 8)
    factor = percent_factor(mean, days_a_year)
    if factor is None:
        RoundTicks(most=most).label(axis, "Daily variance")
        return
    text = "Annualised volatility" + ("\n(returns taken as percentages)" if factor == 1 else "")
    RoundTicks(factor * days_a_year**0.5, 0.5, most).label(axis, text, "%")
    if not across and _inches(ax) > 4:
        other = ax.secondary_yaxis("right")
        RoundTicks(most=6).label(other.yaxis, "Daily variance")
        other.tick_params(labelsize="small")
        other.spines["right"].set_visible(False)


def signed_axis(ax: Axes, values: np.ndarray) -> None:
    """An axis that is linear over the usual values, and logarithmic in far tails of either sign."""
    size = np.abs(values[np.isfinite(values)])
    usual = np.quantile(size, 0.9) if len(size) else 0
    if usual > 0 and size.max() > 5 * usual:
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(usual / 2)))
        ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:.4g}"))


def _inches(ax: Axes) -> float:
    return ax.bbox.width / ax.figure.dpi
