"""What the recommended rule knows at the end of each observed day."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rvjax.forecasting.rules import others
from rvjax.forecasting.rules.seasons import seasonal_effects
from rvjax.forecasting.windows import Window, before_each_day, decayed

_DECAYS = (0.6, 0.9, 0.98)
_BOUND = 4.0  # on a day's surprise, in standard deviations
_GLITCH = (-6, 10)  # in usual daily moves
_JUMPINESS = 0.3  # the power of rq/rv² by which a day's RV is discounted


class Signals(NamedTuple):
    """Log RV is `level` plus `y`. Row t of `x` is known before day t. Both are centred."""

    level: np.ndarray  # with the calendar's effects, and running past the last day
    y: np.ndarray
    x: np.ndarray
    names: list[str]


def signals_of(window: Window, ahead: int) -> Signals:
    rv = window.positive
    seen = ~np.isnan(rv)
    fitted = int(seen[: window.train].sum())
    y = np.log(rv)
    y[seen] = _without_glitches(y[seen], fitted)
    level = seasonal_effects(y[: window.train], window.dates, len(rv) + ahead)
    level += y[seen][:fitted].mean()
    y -= level[: len(rv)]

    columns, z = {}, y[seen]
    if "rq" in window.extras:
        with np.errstate(divide="ignore"):
            jumpiness = np.log(window.extras["rq"][seen]) - 2 * np.log(rv[seen])
        columns["jumpiness"] = np.clip(centred(jumpiness, fitted), -3, 3)
        z = z - _JUMPINESS * columns["jumpiness"]
    z = _bounded(z, fitted)
    columns["day"] = z
    for name, decay in zip(("fast", "medium", "slow"), _DECAYS, strict=True):
        columns[name] = 2 * np.log(_mean(np.exp(z / 2), decay, fitted))
    # A surprise lasts longer when volatility is already above its usual level.
    recent = _mean(z, 0.85, fitted)
    columns["stress"] = (z - _lagged(recent)) * np.tanh(recent - _mean(z, 0.99, fitted))
    if "ret" in window.extras:
        variance = (np.exp(y[seen]) + np.exp(_lagged(recent))) / 2 * np.exp(level[: len(rv)][seen])
        shock = centred(window.extras["ret"][seen] / np.sqrt(variance), fitted)
        shock = np.clip(shock / (shock[:fitted].std() or 1), -4, 4)
        columns["leverage"] = decayed(shock, 0.6, 0)
        columns["trend"] = np.abs(decayed(shock, 0.8, 0))
    x = np.column_stack(list(columns.values()))
    x, names = before_each_day(x - x[:fitted].mean(axis=0), seen), list(columns)
    if window.others is not None and window.others.any():
        centre = window.others[: window.train].mean(axis=0)
        x, names = np.hstack([x, window.others - centre]), [*names, *others.NAMES]
    return Signals(level, y, x, names)


def _mean(values: np.ndarray, decay: float, fitted: int) -> np.ndarray:
    return decayed(values, decay, float(values[:fitted].mean()))


def _lagged(values: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], values[:-1]])


def centred(values: np.ndarray, fitted: int) -> np.ndarray:
    """Less their mean on the fitted days. An unknown value counts as that mean."""
    known = np.isfinite(values)
    if not known[:fitted].any():
        return np.zeros(len(values))
    return np.where(known, values - values[:fitted][known[:fitted]].mean(), 0)


def _bounded(y: np.ndarray, fitted: int) -> np.ndarray:
    """The series with a limit on each day's surprise."""
    expected = _lagged(_mean(y, 0.7, fitted))
    limit = _BOUND * (y - expected)[:fitted].std()
    return expected + np.clip(y - expected, -limit, limit)


def _without_glitches(y: np.ndarray, fitted: int) -> np.ndarray:
    """Log RV, held near the last five days' median. A stale feed or a bad price can be any size."""
    earlier = np.concatenate([np.full(5, np.median(y[: min(fitted, 10)])), y[:-1]])
    expected = np.sort(sliding_window_view(earlier, 5))[:, 2]
    misses = np.abs(y - expected)[:fitted]
    size = np.quantile(misses, 0.68) or misses.max()
    return expected + np.clip(y - expected, _GLITCH[0] * size, _GLITCH[1] * size)
