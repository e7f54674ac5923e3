"""The mean and autocovariances of RV and of integrated variance.

For a model in logarithms all but the public `moments` are those of log RV and log IV, without
regard to the returns and to rq.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from rvjax.errors import InputError, whole_number
from rvjax.kernels.arrays import compiled, standard_rules
from rvjax.models.base import AnyModel, single
from rvjax.models.factor import first_acov, has_exponentials
from rvjax.models.logmodel import LogModel
from rvjax.models.logs import Sampling
from rvjax.models.model import Model, noise_of
from rvjax.models.series import MAX_DAYS, Series, checked_counts, on_device


class Moments(NamedTuple):
    """The mean of RV, and the autocovariances of RV and of IV from lag 0."""

    mean: Float[Array, ""]
    acov: Float[Array, " lags"]
    iv_acov: Float[Array, " lags"]


class Levels(NamedTuple):
    """RV's mean and variance, and the parts of that variance due to each factor and to noise.

    Where m has a value for each day, so has all that depends on it.
    """

    mean: Float[Array, "*days"]
    variance: Float[Array, "*days"]
    iv_variances: list[Array]
    noise_variance: Float[Array, "*days"] | float


def factor_variances(model: AnyModel) -> list[Array]:
    """The variance of each factor's daily integral."""
    xi = model.factor_xi
    return [2 * factor.twice_integrated(jnp.ones(1, xi.dtype), xi)[0] for factor in model.factors]


def levels(model: AnyModel, m: ArrayLike) -> Levels:
    """The moments at lag 0."""
    xi = model.factor_xi
    m = jnp.asarray(m, xi.dtype)
    if isinstance(model, LogModel):
        return log_levels(model, Sampling.of(m))
    assert isinstance(model, Model)
    spans = jnp.append(jnp.ones((), m.dtype), 1 / m)
    twice = [factor.twice_integrated(spans, xi) for factor in model.factors]
    iv_variances = [2 * R[0] for R in twice]
    error = 4 * m * sum(R[1:].reshape(m.shape) for R in twice) + 2 * xi**2 / m
    mean, noise_variance = xi, 0.0
    if model.kappa4 is not None:
        error += model.kappa4 * xi
    if model.noise is not None:
        var, var_of_sq = model.noise.var, model.noise.var_of_sq
        mean = xi + 2 * m * var
        noise_variance = 8 * var * xi + 2 * (2 * m - 1) * var_of_sq + 4 * m * var**2
    return Levels(mean, sum(iv_variances) + error + noise_variance, iv_variances, noise_variance)


def log_levels(model: LogModel, sampling: Sampling) -> Levels:
    variances = factor_variances(model)
    variance = sum(variances) + sampling.variance + model.excess_var
    return Levels(model.mu + sampling.mean, variance, variances, 0.0)


def acov_parts(model: AnyModel, lags: int) -> list[Float[Array, " lags"]]:
    """RV's autocovariances at lags 1 to `lags`: each factor's part, and then that of noise."""
    s = jnp.arange(1, lags + 1, dtype=model.factor_xi.dtype)
    parts = [factor.iv_acov(s, model.factor_xi) for factor in model.factors]
    if (noise := noise_of(model)) is not None:
        parts.append(jnp.where(s == 1, noise.var_of_sq, 0))
    return parts


def is_markov(model: AnyModel) -> bool:
    """Whether the model runs on the Kalman filter."""
    return all(map(has_exponentials, model.factors))


def state_parts(model: AnyModel) -> list[tuple[Array, Array]]:
    """φ and a in γ(s) = Σ a φ^(s−1): each factor's states, and then that of noise."""
    parts, xi = [], model.factor_xi
    for factor in model.factors:
        terms = factor.exponentials(xi)
        assert terms is not None
        variances, rates = (jnp.atleast_1d(term).astype(xi.dtype) for term in terms)
        parts.append((jnp.exp(-rates), first_acov(variances, rates)))
    if (noise := noise_of(model)) is not None:
        parts.append((jnp.zeros(1, xi.dtype), noise.var_of_sq[None]))
    return parts


def states(model: AnyModel) -> tuple[Float[Array, " states"], Float[Array, " states"]]:
    """φ and a of the whole model."""
    phi, a = zip(*state_parts(model), strict=True)
    return jnp.concatenate(phi), jnp.concatenate(a)


@standard_rules
def state_count(form: AnyModel) -> int:
    one = jax.tree.map(lambda _: jax.ShapeDtypeStruct((), "float32"), form)
    return len(jax.eval_shape(states, one)[0])


@standard_rules
def moments(model: AnyModel, m: ArrayLike, lags: int) -> Moments:
    """The mean of RV from `m` returns a day, and the autocovariances at lags 0 to `lags`.

    They are in levels also for a `LogModel`, whose IV is log-normal. With `+rq` they are those of
    days with the usual rq.
    """
    lags, model = whole_number("lags", lags, least=0, most=MAX_DAYS), single(model)
    if np.ndim(m):
        raise InputError("The moments are those of one m. Map over several with jax.vmap.")
    day = np.zeros(1, model.factor_xi.dtype)
    return _moments(model, on_device(Series(day, checked_counts(m, day))).m, lags)


def moments_in_levels(model: AnyModel, m: Array, lags: int) -> Moments:
    level, parts = levels(model, m), acov_parts(model, lags)
    iv_acov = jnp.hstack([sum(level.iv_variances), sum(parts[: len(model.factors)])])
    if not isinstance(model, LogModel):
        return Moments(level.mean, jnp.hstack([level.variance, sum(parts)]), iv_acov)
    log_acov = iv_acov.at[0].add(model.excess_var)
    mean = jnp.exp(model.mu + log_acov[0] / 2)
    iv_acov = mean**2 * jnp.expm1(log_acov)
    return Moments(mean, iv_acov.at[0].add(2 * (iv_acov[0] + mean**2) / m), iv_acov)


_moments = compiled(moments_in_levels)


@compiled
def log_acov(model: AnyModel, m: int, lags: int) -> Float[Array, " lags+1"]:
    """The autocovariances of log RV from lag 0, for a model in logarithms."""
    return jnp.hstack([levels(model, m).variance, sum(acov_parts(model, lags))])
