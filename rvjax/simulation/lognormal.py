"""Log-normal variance. Its log is a Gaussian OU process, drawn exactly at the intervals' ends.

An interval's integral is its mean given the two ends, by quadrature over the bridge between them,
times a log-normal error with the variance left over.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from rvjax.models.lognormal import LogNormalOU
from rvjax.simulation.diffusion import brownian_increment, log_normal_change
from rvjax.simulation.loops import autoregression
from rvjax.simulation.streams import Stream
from rvjax.simulation.terms import Block, Process

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class Bridge(NamedTuple):
    """Quadrature nodes in an interval: weights, and the regression of the log on the two ends."""

    weights: Array
    on_start: Array
    on_end: Array


def bridge(decay: Array) -> Bridge:
    """Gauss-Legendre in e^(−λu) from each end. The midpoint takes the weight that is left."""
    points, weights = (jnp.asarray(x / 2, decay.dtype) for x in (_POINTS + 1, _WEIGHTS))
    span = -jnp.expm1(-decay / 2)
    near = -jnp.log1p(-span * points)
    weights = weights * (span / decay) / (1 - span * points)
    weights = jnp.hstack([weights, jnp.maximum(1 - 2 * jnp.sum(weights), 0), weights[::-1]])
    since = jnp.hstack([near, decay / 2, decay - near[::-1]])
    on_start = jnp.exp(-since) * jnp.expm1(-2 * since[::-1]) / jnp.expm1(-2 * decay)
    return Bridge(weights, on_start, on_start[::-1])


def log_normal_process(
    stream: Stream, factor: LogNormalOU, xi: Array, days: int, m: int, correlated: bool
) -> Process:
    """Variance in units of ξ, integrated over each of m intervals a day."""
    decay, dtype = factor.lam / m, xi.dtype
    relative = LogNormalOU(factor.omega2 / xi / xi, factor.lam)
    v, phi = factor.log_variance(xi), jnp.exp(-decay)
    weights, a, b = bridge(decay)
    covariance = v * (jnp.outer(a, a + phi * b) + jnp.outer(b, b + phi * a))
    explained = jnp.sum(jnp.outer(weights, weights) * jnp.expm1(covariance))
    whole = 2 * m**2 * relative.twice_integrated(jnp.asarray(1 / m, dtype), jnp.ones((), dtype))
    left_over = jnp.maximum(whole - explained, 0) / (1 + explained)

    def average(weights: Array, logs: list[Array]) -> Array:
        return sum((weights[k] * jnp.exp(log) for k, log in enumerate(logs)), jnp.zeros((), dtype))

    def advance(stream: Stream, state: Array) -> tuple[Array, Block]:
        end_shock, inner_shock = stream.normal((2, days * m), dtype)
        inputs = jnp.sqrt(-v * jnp.expm1(-2 * decay)) * end_shock
        last, before = autoregression(state, decay, inputs)
        after = jnp.concatenate([before[1:], last[None]])
        nodes = range(len(weights))
        iv = average(weights, [a[k] * before + b[k] * after - covariance[k, k] / 2 for k in nodes])
        iv = (iv * (1 + log_normal_change(left_over, inner_shock))).reshape(days, m) / m
        if not correlated:
            return last, Block(iv, None)
        kept = a + phi * b
        expected = average(weights, [kept[k] * (before - v * kept[k] / 2) for k in nodes]) / m
        shocks = jnp.sqrt(expected) * brownian_increment(decay, end_shock, inner_shock)
        return last, Block(iv, shocks.reshape(days, m))

    return Process(jnp.sqrt(v) * stream.normal((), dtype), advance)
