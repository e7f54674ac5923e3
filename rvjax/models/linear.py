"""A model on one series, as the linear Gaussian system that the solvers run on."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from rvjax.kernels.arrays import nan_unless
from rvjax.kernels.innovations import Innovations
from rvjax.kernels.kalman import Schedule
from rvjax.models.base import AnyModel
from rvjax.models.logmodel import LogModel
from rvjax.models.logs import Leverage, error_variance, logs_of
from rvjax.models.moments import acov_parts, factor_variances, levels, states
from rvjax.models.series import Series


class Linear(NamedTuple):
    """y less its mean is stationary, apart from a variance that may differ by day."""

    model: AnyModel
    y: Float[Array, " days"]  # RV or its logarithm
    mean: Float[Array, "*days"]  # given the returns and rq, where the model depends on them
    variance: Float[Array, "*days"]
    log_total: Array | None = None  # Σ y, if y is a logarithm
    leverage: Leverage | None = None

    def states(self) -> tuple[Float[Array, " states"], Float[Array, " states"]]:
        """φ and a in γ(s) = Σ a φ^(s−1)."""
        (phi, a), leverage = states(self.model), self.leverage
        return phi, a if leverage is None else a - leverage.next_day(leverage)

    def acov(self, lags: int) -> Float[Array, " lags"]:
        """The autocovariances from lag 1."""
        whole = jnp.stack(acov_parts(self.model, lags)).sum(axis=0)
        if (leverage := self.leverage) is None:
            return whole
        since = jnp.arange(lags, dtype=whole.dtype)[:, None]
        return whole - jnp.sum(
            leverage.next_day(leverage) * jnp.exp(-leverage.rates * since), axis=-1
        )

    def of_rv(self, loglik: Array) -> Array:
        """The log density of RV, from that of y."""
        whole = loglik if self.log_total is None else loglik - self.log_total
        return nan_unless(self._has_mean, whole)

    def terms_of_rv(self, errors: Innovations) -> Innovations:
        """The same for each day's term. The errors remain those of y."""
        terms = errors.loglik
        if self.log_total is not None:  # which is NaN if RV is negative
            terms -= jnp.where(jnp.isnan(self.y), 0 * self.log_total, self.y)
        return errors._replace(loglik=nan_unless(self._has_mean, terms))

    @property
    def _has_mean(self) -> Array:
        """A mean of NaN, as of a model that is out of range, would pass for missing days."""
        return jnp.isfinite(self.mean.sum())


def linear(model: AnyModel, series: Series, schedule: Schedule = "serial") -> Linear:
    if not isinstance(model, LogModel):
        level = levels(model, series.m)
        return Linear(model, series.rv, level.mean, level.variance)
    logs = logs_of(series)
    mean, leverage = model.mu + logs.sampling_mean, None
    variance = sum(factor_variances(model))
    variance += error_variance(model, logs.sampling_variance, logs.jumpiness)
    if model.rq_mean is not None:
        mean += model.rq_mean * logs.jumpiness
    if model.rho is not None:
        leverage = Leverage.of(model)
        earlier = leverage.states(logs.shock, schedule).sum(axis=-1)
        mean += leverage.same_day.sum() * logs.shock + earlier
        variance -= leverage.covariance(leverage)
    return Linear(model, logs.y, mean, variance, logs.total, leverage)
