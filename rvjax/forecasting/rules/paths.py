"""A model's forecasts from each origin of a window, for parameters that are given."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from rvjax.data.wide import joined
from rvjax.errors import InputError
from rvjax.execution.programs import program
from rvjax.execution.rows import for_filter, padded, take
from rvjax.execution.shapes import Load, shape_for
from rvjax.forecasting.windows import Span, Window, reach, span_means
from rvjax.kernels.dense import MAX_DENSE_DAYS
from rvjax.kernels.kalman import Schedule
from rvjax.kernels.predictions import predicted_states
from rvjax.models.linear import linear
from rvjax.models.logmodel import LogModel
from rvjax.models.logs import Leverage, excess_of, has_rq, logs_of, usual_excess
from rvjax.models.model import noise_of
from rvjax.models.moments import factor_variances, is_markov, levels
from rvjax.models.series import Series
from rvjax.models.solvers import Kalman, schedule_for
from rvjax.models.space import Space

_SHORTEST = 2048  # days on a CPU, so that all usual windows share a compilation


class _Pass(NamedTuple):
    """One pass over a window, in RV or in log RV, with RV in the unit of its mean."""

    mean: Any  # of what is forecast
    # On the Kalman filter:
    phi: Any = None
    x: Any = None
    news: Any = None
    # Without it:
    y: Any = None
    y_variance: Any = None
    acov: Any = None
    # In logarithms:
    variance: Any = None  # of log IV, given all earlier returns
    unseen: Any = None  # what that gains when the last 0, 1, 2, ... returns are unknown


def check_length(space: Space, days: int) -> None:
    if days > MAX_DENSE_DAYS and not is_markov(space.form):
        raise InputError(
            f"With a factor that has no exponentials, forecasts need dense algebra, which takes at "
            f"most {MAX_DENSE_DAYS:,} days. Use fewer, or define its exponentials."
        )


def model_forecasts(
    space: Space,
    params: np.ndarray,
    windows: Sequence[Window],
    spans: Sequence[Span],
    *,
    many: bool = False,
    of_iv: bool = False,
) -> Iterator[np.ndarray]:
    """For each window and its row of parameters, origins × spans.

    `of_iv` leaves out the microstructure noise that is part of RV.
    """
    ahead, load = reach(spans), Load.here(len(windows), many=many)
    at_once, days, schedule = _plan(space, max(len(w.rv) for w in windows) + ahead, load)
    for first in range(0, len(windows), at_once):
        some = windows[first : first + at_once]
        unit = np.array([np.nanmean(w.rv[: w.train]) for w in some])
        series = joined([w.series(len(w.rv), space.conditions) for w in some])
        series = for_filter(series._replace(rv=series.rv / unit[:, None]), days, m=1)
        standard = space.standard(params[first : first + at_once], unit)
        counts = np.array([(w.m, w.train) for w in some], float).T
        rows = padded((standard, series, *counts), at_once)
        passes = _passes.fetched(space, of_iv, schedule, *rows)
        for row, window in enumerate(some):
            values = unit[row] * span_means(_path(take(passes, row), window, ahead), spans)
            # A linear filter can go below zero after a spike.
            floor = 0 if space.in_logs else np.nanmin(window.positive[: window.train]) / 10
            yield np.maximum(values, floor)


def _plan(space: Space, length: int, load: Load) -> tuple[int, int, Schedule]:
    """How many windows go through the filter at once, with how many days, and in which form."""
    shared = max(1 << length.bit_length(), _SHORTEST)
    if not is_markov(space.form):
        return 1, shared, "serial"
    shape = shape_for(space.form, Kalman(False), length, load)
    at_once = min(shape.rows, shape.lanes)
    if load.hardware.is_cpu:
        return at_once, shared, "serial"
    return at_once, max(shape.days, length), schedule_for(space.form, at_once)


@program(static=3)
def _passes(
    space: Space,
    of_iv: bool,
    schedule: Schedule,
    params: Array,
    series: Series,
    usual_m: Array,
    train: Array,
) -> _Pass:
    def one(params: Array, series: Series, usual_m: Array, train: Array) -> _Pass:
        model = space.model(params)
        if isinstance(model, LogModel):
            return _pass_in_logs(schedule, model, series, jnp.arange(len(series.rv)) < train)
        if not (of_iv and noise_of(model)):
            return _linear_pass(schedule, model, series, levels(model, usual_m).mean)
        return _linear_pass(schedule, model, series, model.xi, without_noise=True)

    return jax.vmap(one)(params, series, usual_m, train)


def _linear_pass(
    schedule: Schedule, model: Any, series: Series, mean: Array, without_noise: bool = False
) -> _Pass:
    system = linear(model, series, schedule)
    y = system.y - system.mean
    if not is_markov(model):
        return _Pass(mean, y=y, y_variance=system.variance, acov=system.acov(len(y)))
    phi, a = system.states()
    x, news = predicted_states(y, phi, a, system.variance, schedule)
    if system.leverage is not None:
        x += system.leverage.states(logs_of(series).shock, schedule)
    x = x.at[:, -1].set(0) if without_noise else x
    return _Pass(mean, phi, x, news if isinstance(model, LogModel) else None)


def _pass_in_logs(schedule: Schedule, model: LogModel, series: Series, fitted: Array) -> _Pass:
    """Only the fitted days say what a usual return and a usual rq are."""
    logs = logs_of(series, fitted)
    series = series._replace(logs=logs)
    excess = excess_of(model, logs.sampling_variance, logs.jumpiness)
    days = fitted if series.rq is None else fitted & has_rq(series)
    variance = sum(factor_variances(model)) + usual_excess(model, excess, days)
    found = _linear_pass(schedule, model, series, model.mu)
    if model.rho is None:
        return found._replace(variance=variance)
    leverage = Leverage.of(model)
    variance += leverage.same_day.sum() ** 2 - leverage.covariance(leverage)
    return found._replace(variance=variance, unseen=leverage.variance_within(len(series.rv)))


def _path(found: _Pass, window: Window, ahead: int) -> np.ndarray:
    """The mean for each origin and step."""
    predict = _by_dense_algebra if found.phi is None else _by_filter
    mean, explained = predict(found, window.origins, ahead)
    if found.variance is None:
        return found.mean + mean
    variance = found.variance - explained
    if found.unseen is not None:
        days = np.arange(1, len(window.rv) + 1)
        last = np.maximum.accumulate(np.append(0, np.where(np.isnan(window.rv), 0, days)))
        since = window.origins - last[window.origins]
        variance += found.unseen[since[:, None] + np.arange(ahead)]
    return np.exp(found.mean + mean + variance / 2)


def _by_filter(found: _Pass, origins: np.ndarray, ahead: int) -> tuple[np.ndarray, Any]:
    """The forecasts, and in logarithms their variance. A state decays by φ a day."""
    phi, first = found.phi, origins[0]
    decay = phi[:, None] ** np.arange(ahead)
    if found.news is None:
        return found.x[origins] @ decay, None
    earlier = found.news[:first] * phi ** np.arange(first)[::-1, None]
    S, explained = earlier.T @ earlier, np.empty((len(origins), ahead))
    for row, news in enumerate(found.news[origins]):
        explained[row] = np.sum(decay * (S @ decay), axis=0)
        S = np.outer(phi, phi) * S + np.outer(news, news)
    return found.x[origins] @ decay, explained


def _by_dense_algebra(found: _Pass, origins: np.ndarray, ahead: int) -> tuple[np.ndarray, Any]:
    """The same, as sums over the standardised errors of the observed days before each origin."""
    from scipy.linalg import solve_triangular  # slow to import

    seen = np.flatnonzero(~np.isnan(found.y))
    acov, targets = np.append(0, found.acov), np.arange(origins[0], origins[-1] + ahead)
    variance = np.broadcast_to(found.y_variance, found.y.shape)[seen]
    try:
        L = np.linalg.cholesky(acov[np.abs(seen[:, None] - seen)] + np.diag(variance))
    except np.linalg.LinAlgError:  # the fit failed
        return np.full((len(origins), ahead), np.nan), np.nan
    with_targets = np.column_stack([found.y[seen], acov[np.abs(seen[:, None] - targets)]])
    whitened = solve_triangular(L, with_targets, lower=True, check_finite=False)
    errors, loadings = whitened[:, :1], whitened[:, 1:]
    place = (
        np.searchsorted(seen, origins)[:, None],
        origins[:, None] - origins[0] + np.arange(ahead),
    )
    sums = (np.pad(x, ((1, 0), (0, 0))).cumsum(axis=0) for x in (errors * loadings, loadings**2))
    mean, explained = (total[place] for total in sums)
    return mean, explained
