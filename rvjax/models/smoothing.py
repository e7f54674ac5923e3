"""Estimates of each day's integrated variance, and of its parts."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array

from rvjax.errors import InputError
from rvjax.kernels.arrays import compiled, nan_unless, standard_rules
from rvjax.kernels.dense import covariances, dense_smoother
from rvjax.kernels.smoother import Signal, States, smooth_signal
from rvjax.models.arguments import for_model
from rvjax.models.base import AnyModel, single
from rvjax.models.linear import Linear, linear
from rvjax.models.logmodel import LogModel
from rvjax.models.logs import Leverage, excess_of, has_rq, logs_of, usual_excess
from rvjax.models.model import Model, noise_of
from rvjax.models.moments import acov_parts, factor_variances, is_markov, levels, state_parts
from rvjax.models.series import Series, checked_series, on_device
from rvjax.models.solvers import check_quadrature


@standard_rules
def smooth(
    model: AnyModel,
    rv: ArrayLike,
    m: ArrayLike,
    *,
    of: str | int = "iv",
    leave_one_out: bool = False,
    observed: ArrayLike | None = None,
    ret: ArrayLike | None = None,
    rq: ArrayLike | None = None,
) -> States:
    """Predicted, filtered and smoothed estimates, each with its mean square error.

    A forecast is `predicted` on days of NaN appended to `rv`. For a `LogModel` the estimates of IV
    are the means and variances of log-normal laws.

    Args:
        m, observed, ret, rq: As in `loglik`.
        of: "iv"; "noise", the part of RV that is due to microstructure noise; or a factor's
            number, counted from 1, for that factor's part of IV − ξ, or of log IV − μ.
        leave_one_out: Smooth each day from all the other days, without its own RV.
    """
    series = on_device(for_model(model, checked_series(rv, m, observed, ret=ret, rq=rq)))
    arrays = single(model, series.rv.dtype)
    check_quadrature(model.factors)
    core: Any = _smooth_logs if isinstance(model, LogModel) else _smooth_levels
    return core(arrays, series, checked_part(model, of), bool(leave_one_out))


def checked_part(model: AnyModel, of: Any) -> str | int:
    choices = ["iv", *range(1, len(model.factors) + 1), *["noise"] * (noise_of(model) is not None)]
    if of not in choices:
        raise InputError(f"This model has no part {of!r}. Use of= with one of {choices}.")
    return of if isinstance(of, str) else int(of)


@compiled
def _smooth_levels(model: Model, series: Series, of: str | int, leave_one_out: bool) -> States:
    level, count = levels(model, series.m), len(model.factors)
    if isinstance(of, str):
        chosen, mean = (range(count), model.xi) if of == "iv" else ([count], level.mean - model.xi)
    else:
        chosen, mean = [of - 1], 0.0
    variance = sum([*level.iv_variances, level.noise_variance][i] for i in chosen)
    return _estimates(linear(model, series), chosen, variance, leave_one_out).moved(1, mean)


@compiled
def _smooth_logs(model: LogModel, series: Series, of: str | int, leave_one_out: bool) -> States:
    """A day's own return and rq count as part of that day, so `predicted` does without them."""
    logs, variances = logs_of(series), factor_variances(model)
    system = linear(model, series._replace(logs=logs))
    chosen = range(len(variances)) if isinstance(of, str) else [of - 1]
    variance = sum(variances[i] for i in chosen)
    if of == "iv":
        excess = excess_of(model, logs.sampling_variance, logs.jumpiness)
        known = series.seen if series.rq is None else has_rq(series)
        usual = usual_excess(model, excess, known)
        own = jnp.where(known, excess.variance, usual)
        found = _estimates(system, chosen, variance + own, leave_one_out).moved(1, model.mu)
        found = found._replace(
            predicted_mse=found.predicted_mse - own + usual,
            filtered=found.filtered + excess.mean,
            smoothed=found.smoothed + excess.mean,
        )
    else:
        found = _estimates(system, chosen, variance, leave_one_out)
    if system.leverage is not None:
        found = _with_shocks(found, system.leverage.part(chosen), logs.shock, series.seen)
    return nan_unless(jnp.isfinite(logs.total), _log_normal(found) if of == "iv" else found)


def _estimates(system: Linear, chosen: Sequence[int], variance: Any, leave_one_out: bool) -> States:
    """Of these parts of y, and of white noise up to `variance`, less what the returns explain."""
    model, y = system.model, system.y - system.mean
    if not is_markov(model):
        parts = acov_parts(model, len(y) - 1)
        signal = covariances(variance, jnp.stack([parts[i] for i in chosen]).sum(axis=0))
        whole = covariances(system.variance, system.acov(len(y) - 1))
        return dense_smoother(y, whole, signal, leave_one_out)
    parts = state_parts(model)
    states = jnp.concatenate([jnp.full_like(a, i in chosen) for i, (_, a) in enumerate(parts)])
    variance = jnp.asarray(variance, y.dtype)
    signal = Signal(states, variance, variance, states * jnp.concatenate([a for _, a in parts]))
    if (whole := system.leverage) is not None:
        own = whole.part(chosen)
        signal = signal._replace(
            variance=variance - own.covariance(own),
            with_today=variance - own.covariance(whole),
            with_tomorrow=signal.with_tomorrow - whole.next_day(own),
        )
    return smooth_signal(y, *system.states(), system.variance, signal, leave_one_out)


def _with_shocks(found: States, leverage: Leverage, shock: Array, seen: Array) -> States:
    """Add what the returns explain, and the variance of those since the last observed day."""
    day = jnp.arange(len(seen))
    unobserved = day - jnp.pad(jax.lax.cummax(jnp.where(seen, day + 1, 0)), (1, 0))[:-1]
    missed = leverage.variance_within(len(seen))[unobserved]
    earlier, today = leverage.states(shock).sum(axis=-1), leverage.same_day.sum()
    mean, mse = earlier + today * shock, missed + jnp.where(seen, 0, today**2)
    return States(*map(jnp.add, found, (earlier, missed + today**2, mean, mse, mean, mse)))


def _log_normal(logs: States) -> States:
    columns = []
    for estimate, mse in zip(logs[::2], logs[1::2], strict=True):
        mean = jnp.exp(estimate + mse / 2)
        columns += [mean, mean**2 * jnp.expm1(mse)]
    return States(*columns)
