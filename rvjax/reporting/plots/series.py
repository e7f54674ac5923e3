"""A fit's series over time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rvjax.data.market import counted
from rvjax.errors import checked_level
from rvjax.inference.fitted import Fitted
from rvjax.inference.states import log_normal_band, states_of
from rvjax.models.model import noise_of
from rvjax.models.rough import Rough
from rvjax.reporting.plots import canvas
from rvjax.reporting.plots.inputs import fitted, short
from rvjax.reporting.plots.scales import day_axis, day_positions, signed_axis, variance_axis


def band(states: pd.DataFrame, level: float) -> tuple[np.ndarray, np.ndarray]:
    """A log-normal band about smoothed IV, with the smoother's MSE as its average variance.

    That MSE is the same on calm and volatile days, so a band from it alone would be too narrow
    in a crisis and often below zero outside one. The variance of RV's error grows as IV² from
    sampling and as IV from jumps, and the band's as the power between them.
    """
    iv, mse = states["smoothed"].to_numpy(), states["smoothed_mse"].to_numpy()
    iv = np.where(iv > 0, iv, np.nan)
    return log_normal_band(iv, np.maximum(mse, 0) / (iv**0.5 * np.nanmean(iv**1.5)), level)


def dot_size(days: int) -> float:
    return float(np.clip(70 / np.sqrt(days), 1.6, 4))


def volatility(fit: Fitted, *, level: float = 0.95, ax: Axes | None = None) -> Figure:
    checked_level(level)
    rv, in_logs = fitted(fit).sample.rv, fit.options.space.in_logs
    states, ax = states_of(fit, level=level if in_logs else None), canvas.panel(ax, canvas.WIDE)
    days, iv, size = day_positions(rv.index), states["smoothed"], dot_size(len(rv))
    ax.plot(days, rv.where(rv > 0), **canvas.dots(size), label="RV")
    ax.plot(days, iv.where(iv > 0), color=canvas.BLUE, linewidth=size / 2.5, label="Smoothed IV")
    if in_logs:
        lower, upper = states[["smoothed_lower", "smoothed_upper"]].to_numpy().T
        label = f"{100 * level:g}% band"
    else:
        (lower, upper), label = band(states, level), f"About {100 * level:g}%"
    ax.fill_between(days, lower, upper, color=canvas.SKY, alpha=0.4, linewidth=0, label=label)
    variance_axis(ax, rv.mean(), fit.sample.days_a_year)
    day_axis(ax, days)
    ax.margins(y=0.1)
    hidden = {"RV": int(np.count_nonzero(rv <= 0)), "IV": int(np.count_nonzero(iv <= 0))}
    if parts := [f"{name} on {counted(count, 'day')}" for name, count in hidden.items() if count]:
        canvas.remark(ax, f"Not positive, so not drawn: {', '.join(parts)}")
    canvas.legend(ax, 3, "upper right")
    return canvas.finish(ax, f"{short(rv.name)}, smoothed by {fit.spec}")


def components(fit: Fitted, *, ax: Axes | None = None) -> Figure:
    model, derived, titles = fitted(fit).model, fit.derived()["estimate"], {}
    for number, factor in enumerate(model.factors, 1):
        titles[number] = f"Factor {number}"
        if isinstance(factor, Rough):
            titles[number] += f": rough, with H = {factor.H:.2f}"
        elif f"half_life_{number}" in derived:
            titles[number] += f": half-life {derived[f'half_life_{number}']:.3g} days"
    if noise_of(model) is not None:
        titles["noise"] = "Microstructure noise"
    size = canvas.WIDE[0], 1 + 1.8 * len(titles)
    axes = canvas.divided(canvas.panel(ax, size), [[row] for row in range(len(titles))])
    days, figures = day_positions(fit.sample.rv.index), []
    whole = "Part of log IV − μ" if fit.options.space.in_logs else "Part of IV − ξ"
    for row, (ax, (part, title)) in enumerate(zip(axes, titles.items(), strict=True)):
        values = states_of(fit, of=part)["smoothed"].to_numpy()
        ax.plot(days, values, color=canvas.stroke(row)["color"], linewidth=0.8, label=title)
        ax.axhline(0, **canvas.GUIDE)
        signed_axis(ax, values)
        day_axis(ax, days)
        if row:
            ax.sharex(axes[0])
        figures.append(canvas.finish(ax, title, y="Part of RV" if part == "noise" else whole))
    return figures[0]


def residuals(fit: Fitted, ax: Axes) -> Figure:
    values, days = fit.residuals.to_numpy(), day_positions(fit.sample.rv.index)
    ax.plot(days, values, **canvas.dots(dot_size(len(days))), label="Residual")
    signed_axis(ax, values)
    day_axis(ax, days)
    of = " of log RV" * fit.options.space.in_logs
    return canvas.finish(ax, f"One-day forecast errors{of}", y="Standard deviations")
