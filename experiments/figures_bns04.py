"""BNS04 Figures 1 to 3. Figure 1 is simulated, and the others follow from a price file."""

import numpy as np
import pandas as pd
from empirical import bns_returns, daily
from figures_shared import BLUE, correlogram, figure_arguments, line, panels, save
from matplotlib.figure import Figure

import rvjax as rj


def levy_paths(steps: int = 4000) -> Figure:
    """Brownian motion, and NIG(α, 0, 0, δ), whose variance is δ/α = 0.02 a unit of time as well.

    The paper prints NIG(0.2, 0, 0, 10), which has that variance only as δ = 0.2 and α = 10.
    """
    figure, axes = panels(1, 2)
    random, alpha, delta, time = np.random.default_rng(0), 10, 0.2, np.linspace(0, 10, steps)
    step = time[1]
    clocks = {
        "(a) Scaled Brownian motion": np.full(steps, step * delta / alpha),
        "(b) NIG process": random.wald(step * delta / alpha, (step * delta) ** 2, steps),
    }
    for ax, (title, clock) in zip(axes, clocks.items(), strict=True):
        ax.plot(time, random.normal(0, clock**0.5).cumsum(), ".", color=BLUE, markersize=1.5)
        ax.set(title=title, xlabel="Time")
    return figure


def the_data(returns: pd.DataFrame) -> Figure:
    figure, axes = panels(2, 2)
    days, rv = returns.sum(axis=1), (returns**2).sum(axis=1)
    line(axes[0], returns.index, days, "(a) Daily returns, %")
    correlogram(axes[1], days**2, 200, "(b) Autocorrelation of squared daily returns")
    line(axes[2], returns.index, rv, "(c) RV from five-minute returns, %²")
    axes[2].set_yscale("log")
    correlogram(axes[3], rv, 200, "(d) Autocorrelation of RV")
    return figure


def fitted_autocorrelations(returns: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2)
    table, lags = daily(returns, returns.shape[1]), min(200, len(returns) // 4)
    kinds = {"(a) Brownian models": "", "(b) Lévy models": "+levy"}
    for ax, (title, suffix) in zip(axes, kinds.items(), strict=True):
        fits = [rj.fit(table, factors + suffix) for factors in ("ou", "2ou", "3ou")]
        rj.plots.autocorrelations(fits, lags=lags, ax=ax)
        ax.set_title(title, loc="left")
    return figure


def main() -> None:
    options = figure_arguments(__doc__).parse_args()
    returns, folder = bns_returns(options), options.output
    save(levy_paths(), folder, "bns04_1", "Two Lévy processes of equal variance")
    save(the_data(returns), folder, "bns04_2", "Returns and RV")
    save(fitted_autocorrelations(returns), folder, "bns04_3", "Autocorrelations of RV")


if __name__ == "__main__":
    main()
