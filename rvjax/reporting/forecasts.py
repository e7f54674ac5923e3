"""Forecasts and backtests, as text and as JSON documents."""

from typing import Any

import numpy as np
import pandas as pd

from rvjax.forecasting.result import Evaluation
from rvjax.reporting.summary import Summary


def _dated(table: pd.DataFrame) -> pd.DataFrame:
    if "date" not in table:
        return table
    # One by one, since zones may differ by series.
    dates = table["date"].map("{:%Y-%m-%d}".format, na_action="ignore")
    return pd.concat([dates, table.drop(columns="date")], axis=1)


def forecast_summary(table: pd.DataFrame) -> Summary:
    """The table of `rj.forecast`, with what it was made from."""
    about = table.attrs
    facts = {"Model": f"{about['model']}: {about['about']}"}
    intervals = {"Intervals": f"{100 * about['level']:g}%, for each day alone"}
    if table.index.nlevels > 1:
        rows = _dated(table).reset_index("step")
        return Summary("Forecast", facts | intervals, {"series": rows}, tuple(about["notes"]))
    facts["Data"] = f"{', '.join(about['used'])}; {about['nobs']:,} days up to {about['last']}"
    facts |= intervals
    facts["Volatility"] = f"the square root of {about['days_a_year']:g} times the variance"
    return Summary("Forecast", facts, {"step": _dated(table)}, tuple(about["notes"]))


def forecast_document(table: pd.DataFrame) -> dict[Any, Any]:
    return {**table.attrs, "forecast": _dated(table).reset_index().to_dict("records")}


def benchmark_of(test: Evaluation) -> str:
    """The forecaster that the others are measured against: log-har, or else the last."""
    return "log-har" if "log-har" in test.names else test.names[-1]


def _by_horizon(values: Any, test: Evaluation) -> pd.DataFrame:
    """A column of results by (name, horizon), as names × horizons in the order given."""
    table = values.unstack("horizon")
    table = table.loc[[name for name in test.names if name in table.index], test.horizons]
    return table.rename(columns=lambda h: f"h={h}")


def backtest_summary(test: Evaluation) -> Summary:
    base, losses = benchmark_of(test), test.losses()
    ratios, several = test.losses(relative_to=base), len(test.names) > 1
    kind = "expanding from" if test.expanding else "rolling,"
    every = "day" if test.refit_every == 1 else f"{test.refit_every:,} days"
    days: Any = losses.xs(base, level="name")["days"].groupby("horizon", sort=False).sum()
    facts = {
        "Window": f"{kind} {test.window:,} days, refitted every {every}",
        "Days judged": ", ".join(f"{count:,} at h={h}" for h, count in days.items()),
    }
    tables = {}
    if "series" in losses.index.names:
        facts["Ratios"] = f"geometric means over {len(losses.index.unique('series')):,} series"
        logs: Any = ratios[["qlike", "mse"]].apply(np.log)
        means = logs.groupby(["name", "horizon"]).mean().apply(np.exp)
        for loss in ("qlike", "mse"):
            tables[f"{loss.upper()} / {base}"] = _by_horizon(means[loss], test)
        name = next((name for name in test.names if name != base), base)
        own: Any = (ratios if several else losses)["qlike"].xs(name, level="name")
        each = own.unstack("horizon").loc[losses.index.unique("series"), test.horizons]
        title = f"QLIKE, {name} / {base}" if several else "QLIKE"
        tables[title] = each.rename(columns=lambda h: f"h={h}")
    else:
        tables["QLIKE"] = _by_horizon(losses["qlike"], test)
        if several:
            tables[f"QLIKE / {base}"] = _by_horizon(ratios["qlike"], test)
            tables[f"MSE / {base}"] = _by_horizon(ratios["mse"], test)
            p_values = test.diebold_mariano(base)["p_value"]
            tables[f"p of equal QLIKE to {base}"] = _by_horizon(p_values, test)
        else:
            tables["MSE"] = _by_horizon(losses["mse"], test)
    return Summary("Backtest", facts, tables, tuple(test.notes))


def backtest_document(test: Evaluation) -> dict[str, Any]:
    base = benchmark_of(test)
    ratios = test.losses(relative_to=base)[["qlike", "mse"]].add_suffix("_ratio")
    tables = {"losses": test.losses().join(ratios), "mincer_zarnowitz": test.mincer_zarnowitz()}
    if len(test.names) > 1:
        tables["diebold_mariano"] = test.diebold_mariano(base)
    return {
        "window": test.window,
        "refit_every": test.refit_every,
        "expanding": test.expanding,
        "benchmark": base,
        **{name: table.reset_index().to_dict("records") for name, table in tables.items()},
        "notes": test.notes,
    }
