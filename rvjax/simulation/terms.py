"""Spot variance as a sum of independent terms with exponential autocorrelations."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Float

from rvjax.models.factor import Exponentials, Factor, has_law_of
from rvjax.models.longmemory import LongMemory
from rvjax.models.model import Model
from rvjax.simulation.streams import Stream

NODES = 48
SLOWEST, FASTEST = 1e-8, 30.0  # a rate per day, and a rate per α days


class Terms(NamedTuple):
    """In units of ξ, term j has mean `weights[j]` and variance `weights[j] * variance`."""

    weights: Float[Array, " terms"]
    rates: Float[Array, " terms"]
    variance: Float[Array, ""]


class Block(NamedTuple):
    """Some days of variance, in units of ξ.

    `driver` is what leverage passes to the price, where it is asked for: the centred jumps of the
    variance, or the integral of volatility against the variance's Brownian motions.
    A `LogModel` has its own correlations. Its driver is weighted by them, and has their `share` of
    the price's variance.
    """

    iv: Float[Array, "days m"]
    driver: Float[Array, "days m"] | None
    share: Float[Array, ""] | None = None


class Totals(NamedTuple):
    """For each day, the sum of its intervals' variances, and that of their squares."""

    iv: Float[Array, " days"]
    squares: Float[Array, " days"]


class Process(NamedTuple):
    """A stationary state, and the step that takes a state through a block of days.

    That gives a `Block`, or only its `Totals`.
    """

    start: Any
    advance: Callable[[Stream, Any], tuple[Any, Any]]


def _long_memory(factor: LongMemory) -> Exponentials:
    """The trapezoid rule in log λ. Unlike the filter's, it is accurate within the day too."""
    shape, alpha = 2 * factor.H, factor.alpha
    top, bottom = jnp.log(FASTEST), jnp.log(SLOWEST * jnp.minimum(alpha, 1))
    step = ((top - bottom) / (NODES - 1)).astype(alpha.dtype)
    logs = bottom + step * jnp.arange(NODES, dtype=alpha.dtype)
    weights = step * jnp.exp(shape * logs - jnp.exp(logs) - gammaln(shape))
    slowest = weights[:1] / -jnp.expm1(-shape * step)  # with all the nodes below it
    return factor.omega2 * jnp.hstack([slowest, weights[1:]]), jnp.exp(logs) / alpha


def exponentials(factor: Factor, xi: Array) -> Exponentials:
    terms = _long_memory(factor) if has_law_of(factor, LongMemory) else factor.exponentials(xi)
    assert terms is not None
    variances, rates = (jnp.atleast_1d(jnp.asarray(term, xi.dtype)) for term in terms)
    return variances, rates


def terms_of(model: Model) -> Terms:
    """The model's terms. All is NaN if one of them is no process."""
    parts = [exponentials(factor, model.xi) for factor in model.factors]
    variances, rates = (jnp.concatenate(part) for part in zip(*parts, strict=True))
    valid = jnp.all((variances >= 0) & (rates > 0) & jnp.isfinite(variances + rates))
    total = jnp.where(valid, jnp.sum(variances), jnp.nan)
    return Terms(variances / total, rates, total / model.xi / model.xi)
