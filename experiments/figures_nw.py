"""NW Figures 1 to 8. Figure 8 follows from a model, and the others from one-minute prices.

NR is the model with noise, and BSM the same model without. The paper refits every day, which is
--refit-every 1.
"""

from typing import Any

import jax
import numpy as np
import pandas as pd
from empirical import nw_days, nw_returns
from figures_shared import BLUE, GREY, RED, figure_arguments, line, panels, save
from matplotlib.figure import Figure

import rvjax as rj

BASE = {"σ²": 0.35, "ω²": 0.028, "σε²": 1e-4, "χ": 3.0, "m": 288}
RATE = 0.13  # the note to Figure 8 gives none, so this is the estimate of Table 3 at m = 288


def smoothed_parts(fits: dict[int, rj.Fit]) -> Figure:
    """Each row has one scale, which leaves out the highest 0.2% of RV."""
    figure, axes = panels(len(fits), 3)
    for row, (m, fit) in enumerate(fits.items()):
        iv, noise = (fit.states(of=part)["smoothed"] for part in ("iv", "noise"))
        parts = {"RV": fit.data, "Smoothed IV": iv, "Noise component": noise}
        for ax, (name, values) in zip(axes[3 * row :], parts.items(), strict=False):
            line(ax, values.index, values, f"{name}, %², m = {m}")
            ax.set_ylim(min(x.min() for x in parts.values()) - 0.05, fit.data.quantile(0.998))
    return figure


def forecasts(pairs: dict[int, list[pd.Series]], proxy: pd.Series) -> Figure:
    figure, axes = panels(len(pairs), 1)
    for ax, (m, (nr, bsm)) in zip(axes, pairs.items(), strict=True):
        ax.plot(proxy.loc[nr.index], ".", color=GREY, markersize=2, label="30-minute RV")
        ax.plot(bsm, "--", color=RED, linewidth=0.9, label="BSM")
        ax.plot(nr, color=BLUE, linewidth=0.9, label="NR")
        ax.set(title=f"m = {m}", yscale="log", ylabel="Daily variance, %²")
    axes[0].legend(ncols=3)
    return figure


def first_autocorrelation(values: dict[str, Any]) -> float:
    """That of the MA part of RV, which is (1 − φL) RV."""
    noise = rj.Noise(values["σε²"], (values["χ"] - 1) * values["σε²"] ** 2)
    model = rj.Model(values["σ²"], [rj.OU(values["ω²"], RATE)], noise=noise)
    (c0, c1, c2), phi = np.asarray(rj.moments(model, values["m"], 2).acov), np.exp(-RATE)
    return ((1 + phi**2) * c1 - phi * (c0 + c2)) / ((1 + phi**2) * c0 - 2 * phi * c1)


def sensitivities() -> Figure:
    figure, axes = panels(2, 3)
    grids = {name: np.linspace(0.4, 4, 37) * value for name, value in BASE.items()}
    grids["m"] = np.unique(np.geomspace(1, 1e6, 49).astype(int))
    for ax, (name, grid) in zip(axes, grids.items(), strict=False):
        ax.plot(grid, [first_autocorrelation(BASE | {name: x}) for x in grid], ".", color=BLUE)
        ax.locator_params(axis="x", nbins=4)
        ax.set(xlabel=name, ylabel="ρ1")
    axes[list(grids).index("m")].set_xscale("log")
    axes[-1].remove()
    return figure


def main() -> None:
    parser = figure_arguments(__doc__)
    parser.add_argument("--window", type=int, default=1200)
    parser.add_argument("--refit-every", type=int, default=100)
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    returns, folder = nw_returns(options), options.output
    figure, [ax] = panels(1, 1)
    line(ax, returns.index, returns.sum(axis=1), "")
    save(figure, folder, "nw_1", "Daily returns, %")
    save(sensitivities(), folder, "nw_8", "The first autocorrelation of RV's MA part")
    days = nw_days(returns)
    if 48 not in days or len(days) < 2:
        parser.error("Figures 2 to 7 need days of 24 hours.")
    proxy = days.pop(48)["rv"]
    for number, spec in enumerate(("ou", "2ou")):
        noisy, inside, outside = {}, {}, {}
        for m, table in days.items():
            noisy[m], names = rj.fit(table, f"{spec}+noise"), [f"{spec}+noise:iv", spec]
            inside[m] = [fit.states()["predicted"] for fit in (noisy[m], rj.fit(table, spec))]
            test = rj.backtest(table, names, options.window, options.refit_every, 1)
            outside[m] = [test.forecasts[name, 1] for name in names]
        save(smoothed_parts(noisy), folder, f"nw_{2 + number}", f"The parts of RV, {spec}+noise")
        save(forecasts(inside, proxy), folder, f"nw_{4 + number}", f"In sample, {spec}")
        save(forecasts(outside, proxy), folder, f"nw_{6 + number}", f"Out of sample, {spec}")


if __name__ == "__main__":
    main()
