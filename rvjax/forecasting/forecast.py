"""`forecast`: the next days of one series, with prediction intervals."""

from numbers import Real
from typing import Any

import jax
import numpy as np
import pandas as pd

from rvjax.errors import InputError, whole_number
from rvjax.estimation.sample import day_name
from rvjax.forecasting.history import history_of
from rvjax.forecasting.intervals import CALIBRATION_DAYS, interval_factors
from rvjax.forecasting.names import check_needs, forecaster_named
from rvjax.forecasting.running import run_windows, usable_days, without_sparse

MAX_HORIZON = 1000
_WARM_UP = 10  # days, whose forecasts have too little past to show the usual error


def forecast(
    data: Any,
    horizon: int = 22,
    level: float = 0.95,
    *,
    model: str = "recommended",
    m: int | None = None,
    column: Any = None,
) -> pd.DataFrame:
    """Forecast the series on each single day after its last observed one.

    Args:
        data: As in `fit`. The dates, and the columns `rq` and `ret`, are used where there are any.
        horizon: The number of days.
        level: The probability that a day's value falls between `lower` and `upper`.
        model: A forecaster's name, as in `backtest`.
        m: The number of intraday returns a day. Only a spec needs it.
        column: The column to forecast. The default is `rv`, or the only one.

    Returns:
        A table by step, from 1, with `mean`, `lower` and `upper` in the data's unit; the same as
        annualised volatility, in `vol`, `vol_lower` and `vol_upper`; and `date` if the data has
        dates. Its `attrs` hold "model", "about", "used", "nobs", "last", "level", "days_a_year"
        and "notes".
    """
    horizon = whole_number("horizon", horizon, most=MAX_HORIZON)
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")
    forecaster, history = forecaster_named(model, many=False), history_of(data, m, column)
    check_needs(model, forecaster, history)
    dates, days = history.ahead(horizon), len(history.rv)
    window = history.window(dates)._replace(first=max(days - CALIBRATION_DAYS, _WARM_UP))
    if (usable := usable_days(forecaster, window)) < forecaster.least_days:
        raise InputError(
            f"The series is too short: it has {usable} usable days, and {model} needs at least "
            f"{forecaster.least_days}. Give more days, or choose another model."
        )
    with jax.enable_x64(True):
        [(values, trouble)] = run_windows(
            forecaster, [window], [(k, k + 1) for k in range(horizon)]
        )
    if np.isnan(values[-1]).any():
        raise InputError(f"The fit of {model} {trouble}. Give more days, or a shorter horizon.")
    factors, notes = interval_factors(window.rv[window.first :], values[:-1], float(level))
    ends = values[-1, :, None] * np.column_stack([np.ones(horizon), factors])
    columns = ["mean", "lower", "upper", "vol", "vol_lower", "vol_upper"]
    steps = pd.RangeIndex(1, horizon + 1, name="step")
    table = pd.DataFrame(np.hstack([ends, np.sqrt(history.days_a_year * ends)]), steps, columns)
    if dates is not None:
        table["date"] = dates
    offered = [*without_sparse(forecaster, window).extras, *["dates"] * (dates is not None)]
    table.attrs = {
        "model": model,
        "about": forecaster.about,
        "used": [str(history.rv.name)]
        + [name for name in offered if name in forecaster.needs + forecaster.uses],
        "nobs": int(history.rv.count()),
        "last": day_name(history.rv.index, -1).split(" ", 1)[1],
        "level": float(level),
        "days_a_year": history.days_a_year,
        "notes": [*history.notes, *notes, *[f"The fit {trouble}."] * bool(trouble)],
    }
    return table
