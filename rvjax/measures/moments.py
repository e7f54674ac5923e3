"""Sums of powers of returns, and the confidence interval of realized variance."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.special import ndtri

from rvjax.measures.arrays import Daily, Returns, as_returns, check_level, quotient


class Interval(NamedTuple):
    lower: Daily
    upper: Daily


class Semivariances(NamedTuple):
    down: Daily
    up: Daily


def realized_variance(returns: Returns) -> Daily:
    """Σ r²."""
    return jnp.sum(as_returns(returns) ** 2, axis=-1)


def quarticity(returns: Returns) -> Daily:
    """(m/3) Σ r⁴, which estimates the integral of σ⁴."""
    r = as_returns(returns)
    return r.shape[-1] / 3 * jnp.sum(r**4, axis=-1)


def autocovariance(returns: Returns) -> Daily:
    """Σ r_i r_(i−1)."""
    r = as_returns(returns)
    return jnp.sum(r[..., 1:] * r[..., :-1], axis=-1)


def variance_interval(returns: Returns, level: float = 0.95, *, log: bool = True) -> Interval:
    """A confidence interval for integrated variance, in the absence of jumps and noise.

    The log form is positive, and covers better at small m. The raw form is RV ± z √(⅔ Σ r⁴).
    """
    check_level(level)
    r = as_returns(returns)
    rv, error_variance = realized_variance(r), 2 / 3 * jnp.sum(r**4, axis=-1)
    z = ndtri((1 + jnp.asarray(level, r.dtype)) / 2)
    if not log:
        return Interval(rv - z * jnp.sqrt(error_variance), rv + z * jnp.sqrt(error_variance))
    s2 = jnp.maximum(quotient(error_variance, rv**2, 0), 2 / r.shape[-1])
    centre, width = rv * jnp.exp(s2 / 2), jnp.exp(z * jnp.sqrt(s2))
    return Interval(centre / width, centre * width)


def semivariances(returns: Returns) -> Semivariances:
    """Σ r² over the falls, and over the rises. They add up to realized variance."""
    r = as_returns(returns)
    return Semivariances(realized_variance(jnp.minimum(r, 0)), realized_variance(jnp.maximum(r, 0)))


def skewness(returns: Returns) -> Daily:
    """√m Σ r³ / RV^(3/2); NaN on a day without a move."""
    r = as_returns(returns)
    return r.shape[-1] ** 0.5 * quotient(jnp.sum(r**3, axis=-1), realized_variance(r) ** 1.5)


def kurtosis(returns: Returns) -> Daily:
    """m Σ r⁴ / RV², near 3 under constant volatility; NaN on a day without a move."""
    return quotient(3 * quarticity(returns), realized_variance(returns) ** 2)
