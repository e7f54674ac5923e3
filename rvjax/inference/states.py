"""A fit's estimates of IV: on its own days, and on those that follow."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd

from rvjax.data.calendar import following_dates
from rvjax.data.sample import Sample
from rvjax.data.tables import day_label
from rvjax.errors import InputError, checked_level, whole_number
from rvjax.execution.programs import Program
from rvjax.execution.rows import as_row, for_filter, take
from rvjax.execution.shapes import filter_length
from rvjax.inference.fitted import Fitted
from rvjax.kernels.smoother import States
from rvjax.models.base import AnyModel
from rvjax.models.series import MAX_DAYS, Series
from rvjax.models.smoothing import checked_part, smooth
from rvjax.models.solvers import check_quadrature
from rvjax.models.space import Space

_DATED_STEPS = 1000  # a longer forecast gets no dates
WHY_NEGATIVE = (
    "They are linear in RV, so nothing keeps them positive. Where a variance is needed, clip them "
    "or use RV itself."
)


def states_of(
    fit: Fitted, of: str | int = "iv", leave_one_out: bool = False, level: float | None = None
) -> pd.DataFrame:
    level = band_level(fit.options.space, of, level)
    states = _smoothed(fit, 0, of, leave_one_out).set_axis(fit.sample.rv.index)
    if of == "iv":
        iv = states.loc[:, ["predicted", "filtered", "smoothed"]]
        _note(fit, "states", states, list(_negative(iv)))
    if level is None:
        return states
    for name in ("predicted", "filtered", "smoothed"):
        states[[f"{name}_lower", f"{name}_upper"]] = _band_of(states, name, level)
    return states


def forecast_of(fit: Fitted, horizon: int, level: float | None = None) -> pd.DataFrame:
    """The days after the last row of the fit's table, whether or not that had a value."""
    sample, passed = fit.sample, len(fit.sample.after)
    level = band_level(fit.options.space, "iv", level)
    horizon = whole_number("horizon", horizon, most=MAX_DAYS - len(sample.rv) - passed)
    ahead = _smoothed(fit, passed + horizon, "iv", False).iloc[-horizon:]
    steps = pd.RangeIndex(1, horizon + 1, name="step")
    columns = ahead[["predicted", "predicted_mse"]].to_numpy()
    forecast = pd.DataFrame(columns, steps, ["iv", "iv_mse"])
    if level:
        forecast[["lower", "upper"]] = _band_of(forecast, "iv", level)
    negative = _negative(forecast["iv"].to_frame("forecast"))
    _note(fit, "forecast", forecast, [*sample.stale_notes, *negative])
    if horizon <= _DATED_STEPS and (dates := following_dates(sample, horizon)) is not None:
        forecast.attrs["dates"] = dates.strftime("%Y-%m-%d").tolist()
    return forecast


def for_one_pass(model: AnyModel, sample: Sample, days: int) -> Series:
    """The sample with unobserved days up to at least so many, in a length that others share."""
    return take(for_filter(as_row(sample.series), filter_length(model, days), sample.m), 0)


def _smoothed(fit: Fitted, ahead: int, of: str | int, leave_one_out: bool) -> pd.DataFrame:
    days = len(fit.sample.rv) + ahead
    series = for_one_pass(fit.model, fit.sample, days)
    check_quadrature(fit.model.factors)
    states = _smooth.fetched(checked_part(fit.model, of), bool(leave_one_out), fit.model, series)
    return pd.DataFrame(states._asdict()).iloc[:days]


def states_at(of: str | int, leave_one_out: bool, model: AnyModel, series: Series) -> States:
    given = {"ret": series.ret, "rq": series.rq}
    return smooth(model, series.rv, series.m, of=of, leave_one_out=leave_one_out, **given)


_smooth = Program(states_at, static=2, small_effort=1)


def band_level(space: Space, of: str | int, level: float | None) -> float | None:
    if space.in_logs and of == "iv":
        return checked_level(0.95 if level is None else level)
    if level is not None:
        raise InputError(
            "Only the IV of a model in logarithms has bands. Leave level out, or use rj.forecast "
            "for intervals about a forecast of RV."
        )
    return None


def _band_of(table: pd.DataFrame, name: str, level: float) -> np.ndarray:
    mean, mse = table[[name, f"{name}_mse"]].to_numpy().T
    return np.column_stack(band(mean, mse, level))


def band(mean: np.ndarray, mse: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the log-normal law whose mean and variance are an estimate and its mse."""
    return log_normal_band(mean, np.maximum(mse, 0) / mean**2, level)


def log_normal_band(
    mean: np.ndarray, relative_variance: np.ndarray, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """The central interval of a log-normal law, from its mean and its variance over mean²."""
    variance = np.log1p(relative_variance)
    reach = NormalDist().inv_cdf((1 + level) / 2) * np.sqrt(variance)
    return mean * np.exp(-variance / 2 - reach), mean * np.exp(-variance / 2 + reach)


def _note(fit: Fitted, kind: str, table: pd.DataFrame, notes: list[str]) -> None:
    if notes:
        table.attrs["notes"] = fit.later_notes[kind] = notes


def _negative(iv: pd.DataFrame) -> Iterator[str]:
    """`iv` has a column for each kind of estimate."""
    counts = [
        f"{name} on {len(days):,} of {len(iv):,} days (the first is {day_label(days[0])})"
        for name in iv
        if len(days := iv.index[np.asarray(iv[name]) < 0])
    ]
    if counts:
        yield f"Some estimates of IV are negative: {', '.join(counts)}. {WHY_NEGATIVE}"
