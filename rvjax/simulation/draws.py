"""Gamma, inverse Gaussian and Poisson draws, for parameters of any size."""

import jax.numpy as jnp
from jaxtyping import Array

from rvjax.kernels.loops import anywhere, cond, while_loop
from rvjax.simulation.streams import Stream

MAX_POISSON_MEAN = 50.0
MAX_EXACT_SHAPE = 8.0


def gamma(stream: Stream, shape: Array) -> Array:
    """Gamma with scale 1, by Marsaglia and Tsang's rejection at a shape that is larger by one."""
    d = shape + 2 / 3

    def propose(state: tuple[Array, Array]) -> tuple[Array, Array]:
        turn, kept = state
        source = stream._replace(turn=turn)
        z = source.fork("proposal").normal(d.shape, d.dtype)
        slack = source.fork("test").exponential(d.shape, d.dtype)
        y = z / jnp.sqrt(9 * d)
        refused = (y <= -1) | (z**2 / 2 + d * (3 * (jnp.log1p(y) - y - y**2) - y**3) < -slack)
        return turn + 1, jnp.where((kept < 0) & ~refused, d * (1 + y) ** 3, kept)

    start = (jnp.uint32(0), jnp.full_like(d, -1))
    _, larger = while_loop(lambda state: anywhere(state[1] < 0), propose, start)
    return larger * jnp.exp(-stream.fork("shrink").exponential(d.shape, d.dtype) / shape)


def near_gamma(stream: Stream, shape: Array) -> Array:
    """`gamma`, but above `MAX_EXACT_SHAPE` Wilson and Hilferty's cube, which takes no rejection.

    The cube is moved to the exact mean and variance, and is positive for every normal draw.
    """
    small, c2 = shape <= MAX_EXACT_SHAPE, 1 / (9 * shape - 3)
    z, c = stream.fork("cube").normal(shape.shape, shape.dtype), jnp.sqrt(c2)
    centred = z * (3 + c * z * (3 + c * z)) - 3 * c
    cube = shape + centred * jnp.sqrt(shape / (9 + c2 * (36 + 15 * c2)))
    return cond(anywhere(small), lambda: jnp.where(small, gamma(stream, shape), cube), lambda: cube)


def inverse_gaussian(stream: Stream, mean: Array, scale: Array) -> Array:
    """Inverse Gaussian with variance `mean * scale`, by Michael, Schucany and Haas's two roots."""
    half = scale * stream.fork("root").normal(mean.shape, mean.dtype) ** 2 / 2
    upper = mean + half + jnp.sqrt(half) * jnp.sqrt(half + 2 * mean)
    ratio = mean / jnp.where(upper > 0, upper, 1)
    rare = stream.fork("choice").uniform(mean.shape, mean.dtype) < ratio / (1 + ratio)
    return jnp.where(rare, upper, mean * ratio)


def poisson(stream: Stream, mean: Array) -> Array:
    """Poisson by inversion. Above `MAX_POISSON_MEAN`, a smooth law with its mean and variance."""
    u = stream.uniform(mean.shape, mean.dtype)
    large = mean > MAX_POISSON_MEAN

    def climb(state: tuple[Array, ...]) -> tuple[Array, ...]:
        k, mass, tail, count = state  # P(N = k − 1) and P(N ≥ k)
        mass = mass * mean / k
        # Far out a geometric series bounds the tail, so that rounding cannot keep it above u.
        bound = jnp.where(k > 2 * mean, mass, 1)
        return k + 1, mass, jnp.minimum(tail - mass, bound), count + (u < tail)

    tail = jnp.where(large, 0, -jnp.expm1(-mean))
    start = (jnp.ones((), mean.dtype), jnp.exp(-mean), tail, 0 * mean)
    count = while_loop(lambda state: anywhere(u < state[2]), climb, start)[3]

    def smooth() -> Array:
        z = stream.fork("smooth").normal(mean.shape, mean.dtype)
        return jnp.where(large, mean + jnp.sqrt(mean - 1 / 18) * z + (z**2 - 1) / 6, count)

    return cond(anywhere(large), smooth, lambda: count)
