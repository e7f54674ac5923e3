"""Variance diffusions, dx = λ(1 − x) dt + c x^γ db, in steps that keep the second moments.

A step draws the next level from a positive law with the right conditional mean. The interval's
integral is its regression on the two ends, times a positive error with the variance left over.
"""

import jax.numpy as jnp
from jax.scipy.special import erfc
from jaxtyping import Array

from rvjax.kernels.loops import long_scan
from rvjax.simulation.stationary import stationary_start
from rvjax.simulation.streams import Stream
from rvjax.simulation.terms import Block, Process, Terms


def interior_share(decay: Array) -> Array:
    """1 − tanh(x/2) / (x/2): the share of an OU interval's integral that its ends do not carry."""
    y = (decay / 2) ** 2
    series = y * (1 / 3 - y * (2 / 15 - y * (17 / 315 - y * 62 / 2835)))
    return jnp.where(decay < 0.2, series, 1 - jnp.tanh(decay / 2) / (decay / 2))


def brownian_increment(decay: Array, end_shock: Array, inner_shock: Array) -> Array:
    """The standardized increment of the Brownian motion behind an interval's two shocks."""
    interior = interior_share(decay)
    return jnp.sqrt(1 - interior) * end_shock + jnp.sqrt(interior) * inner_shock


def log_normal_change(variance: Array, z: Array) -> Array:
    """A log-normal variable with mean 1 and this variance, less 1."""
    v = jnp.log1p(variance)
    return jnp.expm1(jnp.sqrt(v) * z - v / 2)


def _quadratic_exponential_change(variance: Array, z: Array) -> Array:
    """The same for Andersen's law: a squared normal, or near 0 an exponential with an atom."""
    q = variance / (2 + jnp.sqrt(4 - 2 * jnp.minimum(variance, 2)))
    quadratic = 2 * jnp.sqrt(q * (1 - q)) * z + q * (z**2 - 1)
    exponential = (
        (1 + variance) / 2 * jnp.maximum(-jnp.log((1 + variance) / 4 * erfc(z / 2**0.5)), 0)
    )
    return jnp.where(variance <= 1.5, quadratic, exponential - 1)


def diffusion_process(
    stream: Stream, terms: Terms, elasticity: float, days: int, m: int, correlated: bool
) -> Process:
    """The sum of the terms, integrated over each of m intervals a day. Each x has mean 1."""
    dtype = terms.rates.dtype
    variance = terms.variance / jnp.maximum(terms.weights, jnp.finfo(dtype).eps)
    start, mean_power = stationary_start(stream, variance, elasticity)
    change = _quadratic_exponential_change if elasticity == 0.5 else log_normal_change

    decay = terms.rates / m
    phi, pull, interior = jnp.exp(-decay), -jnp.expm1(-decay), interior_share(decay)
    explained = variance * (1 - interior) ** 2 * (1 + phi) / 2
    left_over = 2 * variance * interior / decay / (1 + explained)

    def step(x: Array, z: Array) -> tuple[Array, Array]:
        mean = phi * x + pull
        # The conditional variance over the squared mean. It is exact for the square root.
        local = (x / mean) ** (2 * elasticity) * mean ** (2 * elasticity - 2) / mean_power
        relative = variance * ((pull / mean) ** 2 + 2 * phi * pull * local)
        # One addition to x, so that a pull smaller than its rounding is not lost.
        return jnp.maximum(x + (pull * (1 - x) + mean * change(relative, z)), 0), x

    def advance(stream: Stream, state: Array) -> tuple[Array, Block]:
        end_shock, inner_shock = stream.normal((2, days * m, len(decay)), dtype)
        last, before = long_scan(step, state, end_shock)
        after = jnp.concatenate([before[1:], last[None]])
        average = interior + (1 - interior) * (before + after) / 2
        average *= 1 + change(left_over, inner_shock)
        iv = jnp.sum(terms.weights * average, axis=-1).reshape(days, m) / m
        if not correlated:
            return last, Block(iv, None)
        expected = terms.weights * jnp.maximum(1 + (before - 1) * pull / decay, 0) / m
        shocks = jnp.sqrt(expected) * brownian_increment(decay, end_shock, inner_shock)
        return last, Block(iv, jnp.sum(shocks, axis=-1).reshape(days, m))

    return Process(start, advance)
