"""`forecast` and `backtest`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from rvjax.api.fit import Fit
from rvjax.api.many import Fits
from rvjax.errors import InputError
from rvjax.execution.chunks import Spread
from rvjax.forecasting.backtest import run_backtest
from rvjax.forecasting.forecast import fitted_table, forecast_table
from rvjax.forecasting.forecast_many import fitted_tables, forecast_tables
from rvjax.forecasting.history import several
from rvjax.forecasting.result import Evaluation
from rvjax.models.base import AnyModel
from rvjax.reporting.forecasts import backtest_summary
from rvjax.reporting.summary import Summary

Rule = str | AnyModel | Callable[[pd.DataFrame, int], Any]


class Backtest(Evaluation):
    """What `rj.backtest` returns.

    Each table of results has a row for each (name, horizon), with the series in front if there are
    many. All forecasters are judged on the same days: those with an outcome and every forecast.
    """

    def summary(self) -> Summary:
        return backtest_summary(self)

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def __repr__(self) -> str:
        size = f"{len(self._forecasts):,} series" if self._many else f"{len(self.outcomes):,} days"
        return f"<Backtest of {', '.join(self.names)}: {size}, horizons {self.horizons}>"


def forecast(
    data: Any,
    horizon: int = 22,
    level: float = 0.95,
    *,
    model: Rule = "recommended",
    m: Any = None,
    column: Any = None,
) -> pd.DataFrame:
    """Forecast the series on each single day after the last row of its table.

    Args:
        data: As in `fit`. The dates, and the columns `rq` and `ret`, are used where there are any.
            Or a `Fit`, whose model then forecasts its own series without being fitted again.
            Or many series: a wide table, a dict as in `fit_many`, or a `Fits`.
        horizon: The number of days.
        level: The probability that a day's value falls between `lower` and `upper`.
        model: A forecaster, as in `backtest`. A model is fitted to the data first.
        m: The number of intraday returns a day. Only a model in levels needs it.
        column: The column to forecast. The default is `rv`, or the only one.

    Returns:
        A table by step, from 1, with `mean`, `lower` and `upper` in the data's unit; the same as
        annualised volatility, in `vol`, `vol_lower` and `vol_upper`; and `date` if the data has
        dates. Its `attrs` hold "model", "about", "used", "nobs", "last", "level", "days_a_year"
        and "notes". For many series, `series` is the first level of the rows, and the `attrs` are
        "model", "about", "level", "notes" and "failed", which says why a series has NaN.
    """
    if isinstance(model, Fit):
        raise InputError(
            "model= takes no Fit. rj.forecast(fit) forecasts its series, and fit.update(new_days) "
            "adds later days to it. model=fit.model fits that model again."
        )
    if not isinstance(data, Fit | Fits):
        if (parts := several(data, column)) is None:
            return forecast_table(data, horizon, level, model, m, column)
        return forecast_tables(data, parts, horizon, level, model, m, column)
    if not isinstance(model, str) or model != "recommended" or not (m is column is None):
        raise InputError("A Fit has its own model, m and column. Leave those out, or give data.")
    if isinstance(data, Fits):
        return fitted_tables(data._record, horizon, level)
    return fitted_table(data._record, horizon, level)


def backtest(
    data: Any,
    forecasters: Rule | Sequence[Rule] | Mapping[str, Rule] = ("recommended", "log-har"),
    window: int = 1200,
    refit_every: int = 1,
    horizons: int | Sequence[int] = (1, 5, 22),
    *,
    m: Any = None,
    column: Any = None,
    expanding: bool = False,
    proxy: Any = None,
    dtype: str = "float64",
    client: Any = None,
    progress: bool = True,
) -> Backtest:
    """Forecast each day after the first `window` from the days before it, and keep the outcomes.

    Args:
        data: One series, as in `fit`; or many, as a wide table or a dict, as in `fit_many`.
        forecasters: Names, such as "recommended", "2ou+levy", "2ou+levy:qlike", "log-rough",
            "log-har", "garch" and, for many series, "panel"; models, which give a form to fit;
            or functions `(past, horizon)`, which take the last `window` rows as a DataFrame and
            return a mean for each of the next `horizon` days. A dict gives them names of your own.
        window: The number of days that each fit takes, unobserved ones included.
        refit_every: The number of days between fits. In between, only the data moves on.
        horizons: The lengths h of the targets. Day t's is the mean over days t to t + h − 1.
        m: The number of intraday returns a day, as in `fit_many`. Only models in levels
            need it.
        column: The column to forecast. The default is `rv`, or the only one.
        expanding: Fit on all earlier days, and not only on the last `window`.
        proxy: What to judge the forecasts against, if not the series itself: a column's name, or
            a series with the same dates. For many series, a wide table or a dict.
        dtype: The precision in which specs are fitted.
        client: A Dask client, on whose cluster the fits run.
        progress: Show a bar on a terminal or in a notebook.
    """
    if isinstance(data, Fit | Fits):
        raise InputError("A backtest fits each window anew. Give the data, and fit.model to test.")
    trials = run_backtest(
        data,
        forecasters,
        window,
        refit_every,
        horizons,
        m=m,
        column=column,
        expanding=expanding,
        proxy=proxy,
        dtype=dtype,
        spread=Spread("Fitting", progress, client),
    )
    return Backtest(trials)
