"""The next days of one series, with prediction intervals."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rvjax.data.calendar import following_dates
from rvjax.data.tables import day_name
from rvjax.errors import InputError, checked_level, whole_number
from rvjax.forecasting.history import History, history_of
from rvjax.forecasting.intervals import CALIBRATION_DAYS, interval_factors
from rvjax.forecasting.names import check_needs, forecaster_of, label_of
from rvjax.forecasting.rules.specs import fitted_forecasts
from rvjax.forecasting.running import run_windows, usable_days, without_sparse
from rvjax.forecasting.windows import Forecaster, Forecasts, Span, Window
from rvjax.inference.fitted import Fitted

MAX_HORIZON = 1000
_WARM_UP = 10  # days, whose forecasts have too little past to show the usual error


def forecast_table(
    data: Any, horizon: int, level: float, model: Any, m: int | None, column: Any
) -> pd.DataFrame:
    horizon, level = whole_number("horizon", horizon, most=MAX_HORIZON), checked_level(level)
    forecaster, history = forecaster_of(model, many=False), history_of(data, m, column)
    check_needs(label_of(model), forecaster, history)
    return _table(label_of(model), forecaster, history, horizon, level)


def fitted_table(fit: Fitted, horizon: int, level: float) -> pd.DataFrame:
    """The forecast of a fit's own series, with its parameters as they are."""
    horizon, level = whole_number("horizon", horizon, most=MAX_HORIZON), checked_level(level)
    _ = fit.model  # a failed fit says why it has no forecast
    run = partial(fitted_forecasts, fit.options.space, fit.solution.maximum.params)
    forecaster = Forecaster(run, "the fitted model", needs=fit.options.conditions, least_days=1)
    table = _table(fit.spec, forecaster, History.of_sample(fit.sample), horizon, level)
    table.attrs["notes"] += ["The fit did not converge."] * (fit.status == "failed")
    return table


def _table(
    model: str, forecaster: Forecaster, history: History, horizon: int, level: float
) -> pd.DataFrame:
    window = window_for(model, forecaster, history, horizon)
    [found] = run_windows(forecaster, [window], steps_of(history, horizon))
    return table_from(model, forecaster, history, window, found, level)


def steps_of(history: History, horizon: int) -> list[Span]:
    """Each day after the last value: those that passed unobserved, and then those to forecast."""
    return [(k, k + 1) for k in range(len(history.sample.after) + horizon)]


def window_for(model: str, forecaster: Forecaster, history: History, horizon: int) -> Window:
    """All of the days, with forecasts from the later ones, whose errors give the intervals."""
    passed = len(history.sample.after)
    if passed > MAX_HORIZON:
        raise InputError(
            f"The last value is {day_name(history.rv.index, -1)}, and {passed:,} empty rows follow "
            "it. Remove them for a forecast of the days after that value."
        )
    first = len(history.rv) - CALIBRATION_DAYS
    window = history.window(horizon, forecaster.is_users)._replace(first=max(first, _WARM_UP))
    if (usable := usable_days(forecaster, window)) < forecaster.least_days:
        raise InputError(
            f"The series is too short: it has {usable} usable days, and {model} needs at least "
            f"{forecaster.least_days}. Give more days, or choose another model."
        )
    return window


def table_from(
    model: str,
    forecaster: Forecaster,
    history: History,
    window: Window,
    found: Forecasts,
    level: float,
) -> pd.DataFrame:
    (values, trouble), sample, passed = found, history.sample, len(history.sample.after)
    dates = following_dates(sample, horizon := values.shape[1] - passed)
    if np.isnan(values[-1]).any():
        raise InputError(f"The fit of {model} {trouble}. Give more days, or a shorter horizon.")
    factors, notes = interval_factors(window.rv[window.first :], values[:-1], level)
    notes += [f"The fit {trouble}."] * bool(trouble)
    ends = values[-1, passed:, None] * np.column_stack([np.ones(horizon), factors[passed:]])
    columns = ["mean", "lower", "upper", "vol", "vol_lower", "vol_upper"]
    steps = pd.RangeIndex(1, horizon + 1, name="step")
    table = pd.DataFrame(np.hstack([ends, np.sqrt(sample.days_a_year * ends)]), steps, columns)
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
        "level": level,
        "days_a_year": sample.days_a_year,
        "notes": list(dict.fromkeys([*history.notes, *sample.stale_notes, *notes])),
    }
    return table
