"""BNS02 Figures 1 to 6. Figures 2 and 3 follow from a model, and the others from a price file."""

import jax
import numpy as np
import pandas as pd
from empirical import bns_returns, daily, percent_returns, possible
from figures_shared import BLUE, GREY, correlogram, figure_arguments, line, panels, save
from matplotlib.figure import Figure

import rvjax as rj


def summary_statistics(returns: pd.DataFrame) -> Figure:
    figure, axes = panels(2, 2)
    squares, m = returns.to_numpy() ** 2, returns.shape[1]
    correlogram(axes[0], squares, 10, "(a) Autocorrelation of squared five-minute returns", m)
    correlogram(axes[1], squares.sum(axis=1), 100, "(b) Autocorrelation of RV")
    for ax, letter, days in ((axes[2], "c", 5), (axes[3], "d", 250)):
        total = squares[:days].cumsum()
        line(ax, np.arange(len(total)) / m, total, f"({letter}) Cumulative squares, %²", "Day")
    return figure


def simulated_paths() -> Figure:
    """Gamma(4, 8) OU variance. One path of prices is sampled at each M."""
    figure, axes = panels(2, 2)
    model = rj.Model(0.5, [rj.OU(0.0625, -np.log(0.98))])
    path = rj.simulate(jax.random.key(0), model, 150, 288, paths=True)
    for ax, letter, m in zip(axes, "abcd", (1, 12, 48, 288), strict=True):
        rv = (np.asarray(path.returns).reshape(150, m, -1).sum(axis=2) ** 2).sum(axis=1)
        ax.plot(rv, "+", color=GREY, label="RV")
        ax.plot(path.iv, color=BLUE, label="IV")
        ax.set(title=f"({letter}) M = {m}", xlabel="Day")
    axes[0].legend()
    return figure


def arma_roots() -> Figure:
    def root_and_d(lam: jax.Array) -> tuple[jax.Array, jax.Array]:
        model = rj.Model(0.5, [rj.OU(0.0625, lam)])
        acov = rj.moments(model, 1, 1).iv_acov
        return rj.theory.iv_arma(model).ma[0], acov[1] / acov[0]

    figure, axes = panels(1, 2)
    phi = np.linspace(0.005, 0.995, 199)
    root, d = jax.jit(jax.vmap(root_and_d))(-np.log(phi))
    line(axes[0], phi, root, "(a) Moving average root of IV", "exp(−λ)")
    line(axes[1], phi, d, "(b) d, the first autocorrelation of IV", "exp(−λ)")
    return figure


def fitted_model(returns: pd.DataFrame, m: int) -> Figure:
    figure, axes = panels(2, 2)
    fits = [rj.fit(daily(returns, m), spec) for spec in ("ou", "2ou", "3ou")]
    rj.plots.volatility(fits[-1], ax=axes[0])
    axes[0].set_xlim(returns.index[0], returns.index[:150][-1])
    axes[0].lines[0].set_markersize(4)
    rj.plots.density(fits[-1], ax=axes[1])
    rj.plots.qq(fits[-1], returns.sum(axis=1), ax=axes[2])
    rj.plots.autocorrelations(fits, ax=axes[3])
    return figure


def bridge(raw: pd.DataFrame, bridged: pd.DataFrame) -> Figure:
    """The three days about the one that the bridge changes most."""
    figure, axes = panels(2, 2)
    changes = (raw.loc[bridged.index] != bridged).sum(axis=1).to_numpy()
    days = bridged.index[max(changes.argmax() - 1, 0) :][:3]
    for column, (name, table) in enumerate((("Raw", raw), ("Bridged", bridged))):
        r = table.loc[days].to_numpy().ravel()
        time, label = np.arange(len(r)) / raw.shape[1], f"Kept days from {days[0]:%Y-%m-%d}"
        line(axes[column], time, r.cumsum(), f"{name} log price, %", label)
        line(axes[column + 2], time, r, f"{name} returns, %", label)
    return figure


def main() -> None:
    options = figure_arguments(__doc__).parse_args()
    jax.config.update("jax_enable_x64", True)
    returns, folder = bns_returns(options), options.output
    save(summary_statistics(returns), folder, "bns02_1", "Summary statistics")
    save(simulated_paths(), folder, "bns02_2", "Actual and realized volatility")
    save(arma_roots(), folder, "bns02_3", "The ARMA(1, 1) form of IV")
    for m in possible((6, 144), returns):
        save(fitted_model(returns, m), folder, f"bns02_{4 if m == 6 else 5}", f"The fit at M = {m}")
    raw = percent_returns(options, "5min", [])
    save(bridge(raw, returns), folder, "bns02_6", "The Brownian bridge over quiet spells")


if __name__ == "__main__":
    main()
