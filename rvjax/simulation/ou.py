"""OU processes driven by jumps, which are drawn many at a time.

Between jumps a term decays towards its floor, so its integrals have closed forms. The day is cut
into segments of a few intervals. A jump is added to the intervals left in its own segment, and a
recursion over segments carries it from there.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from rvjax.kernels.hardware import on_cpu
from rvjax.kernels.loops import anywhere, while_loop
from rvjax.simulation import draws
from rvjax.simulation.loops import autoregression
from rvjax.simulation.streams import Stream
from rvjax.simulation.terms import Block, Process, Terms

MAX_JUMPS = 256.0  # a day and a term: more become this many larger ones, above a floor
IG_DEPTH = 32.0
MAX_SEGMENT = 48
AT_ONCE, _AT_ONCE_ON_CPU = 128, 8  # jumps in a turn, after which an accelerator is waited for


class Driver(NamedTuple):
    """For each term: jumps a day, the floor, and the stationary height above it.

    `size(stream, e, term)` is one jump, given a standard exponential draw e.
    """

    intensity: Array
    floor: Array
    start: Array
    size: Callable[[Stream, Array, Array], Array]


def gamma_driver(stream: Stream, terms: Terms) -> Driver:
    """Exponential jumps, which give a gamma law."""
    shape = terms.weights / terms.variance
    kept = jnp.minimum(MAX_JUMPS / (shape * terms.rates), 1)
    scale = terms.variance / jnp.sqrt(kept)
    return Driver(
        intensity=kept * shape * terms.rates,
        floor=terms.weights * (1 - jnp.sqrt(kept)),
        start=scale * draws.gamma(stream, kept * shape),
        size=lambda _, e, term: scale[term] * e,
    )


def inverse_gaussian_driver(stream: Stream, terms: Terms) -> Driver:
    """The jumps that give an inverse Gaussian law.

    They are `variance` z² / max(q, 1)², with z normal, and come at the rate λ shape / 2 for each
    unit of q > 0. Those beyond q = depth are small, and the floor stands for them.
    """
    shape = terms.weights / terms.variance
    unit = shape * terms.rates / 2
    wanted = IG_DEPTH / jnp.minimum(jnp.sum(shape), 1)
    depth = jnp.maximum(jnp.minimum(wanted, MAX_JUMPS / unit), 1)
    kept = jnp.minimum(MAX_JUMPS / unit, 1)
    stretch = lax.rsqrt(kept * (1 - depth**-3 / 4))  # restores the variance
    floor = terms.weights * (1 - kept * stretch * (1 - 0.5 / depth))

    def size(stream: Stream, e: Array, term: Array) -> Array:
        q = jnp.maximum(-jnp.expm1(-e) * depth[term], 1)
        return terms.variance * stretch[term] * (stream.normal((), e.dtype) / q) ** 2

    start = draws.inverse_gaussian(stream, terms.weights, terms.variance)
    return Driver(kept * unit * depth, floor, start - floor, size)


def next_jumps(
    stream: Stream, driver: Driver, cumulative: Array, drawn: Array, count: int
) -> tuple[Array, Array, Array]:
    """For each of those after the first `drawn`: the wait for it, its term and its size.

    `cumulative` adds up the terms' intensities, in the unit of time that the waits should have.
    """

    def draw(number: Array) -> tuple[Array, Array, Array]:
        source = stream._replace(turn=number)
        gap, e, choice = source.exponential((3,), cumulative.dtype)
        term = jnp.sum(cumulative[:-1] < -jnp.expm1(-choice) * cumulative[-1])
        return gap / cumulative[-1], term, driver.size(source.fork("size"), e, term)

    return jax.vmap(draw)(drawn + jnp.arange(count, dtype=jnp.uint32))


class _Jumps(NamedTuple):
    """The jumps of a block so far. Time is a segment's number and a fraction of a segment."""

    drawn: Array
    segment: Array
    fraction: Array
    inside: Array  # (segments, width): what they add to the intervals of their own segment
    left: Array  # (segments, terms): what is left of them at its end
    sizes: Array | None  # (segments, width): their sum in each interval


def _jumps(stream: Stream, driver: Driver, decay: Array, empty: _Jumps, m: int) -> _Jumps:
    """Draw all the jumps of a block. `decay` is each term's rate per interval."""
    (segments, width), dtype = empty.inside.shape, decay.dtype
    cumulative = jnp.cumsum(driver.intensity) * (width / m)
    ends = jnp.arange(1, width + 1, dtype=dtype)

    count = _AT_ONCE_ON_CPU if on_cpu() else AT_ONCE

    def add(jumps: _Jumps) -> _Jumps:
        wait, term, size = next_jumps(stream, driver, cumulative, jumps.drawn, count)
        time = jumps.fraction + jnp.cumsum(wait)
        whole = jnp.floor(jnp.where(time < segments, time, segments))
        segment = jnp.minimum(jumps.segment + whole.astype(jnp.int32), segments)
        fraction, rate = time - whole, decay[term][:, None]

        age = ends - fraction[:, None] * width  # at the end of each interval
        span = jnp.clip(age, 0, 1)
        area = jnp.exp(-rate * jnp.maximum(age - 1, 0)) * -jnp.expm1(-rate * span) / (rate * m)
        inside = jumps.inside.at[segment].add(size[:, None] * area, mode="drop")
        remainder = size * jnp.exp(-rate[:, 0] * age[:, -1])
        left = jumps.left.at[segment, term].add(remainder, mode="drop")
        sizes = jumps.sizes
        if sizes is not None:
            sizes = sizes.at[segment, jnp.sum(age[:, :-1] <= 0, axis=1)].add(size, mode="drop")
        return _Jumps(jumps.drawn + count, segment[-1], fraction[-1], inside, left, sizes)

    return while_loop(lambda jumps: anywhere(jumps.segment < segments), add, empty)


def ou_process(driver: Driver, terms: Terms, days: int, m: int, leverage: bool) -> Process:
    """The sum of the terms, integrated over each of m intervals a day."""
    width = max(k for k in range(1, MAX_SEGMENT + 1) if m % k == 0)
    segments, dtype = days * m // width, terms.rates.dtype
    decay = terms.rates / m
    steps = jnp.arange(width, dtype=dtype)
    profile = jnp.exp(-decay[:, None] * steps) * (-jnp.expm1(-decay) / terms.rates)[:, None]
    elapsed = width * jnp.arange(segments + 1, dtype=dtype)
    fading = jnp.exp(-decay * elapsed[:, None])

    def advance(stream: Stream, state: Array) -> tuple[Array, Block]:
        zeros = jnp.zeros((segments, width), dtype)
        clock = (jnp.uint32(0), jnp.int32(0), jnp.zeros((), dtype))
        empty = _Jumps(*clock, zeros, jnp.zeros_like(fading[1:]), zeros if leverage else None)
        jumps = _jumps(stream, driver, decay, empty, m)

        last, heights = autoregression(jnp.zeros_like(state), decay * width, jumps.left)
        heights += state * fading[:-1]
        if len(decay) <= 4:  # a product of small matrices would not be fused
            carried = sum(heights[:, j, None] * profile[j] for j in range(len(decay)))
        else:
            carried = jnp.matmul(heights, profile, precision="highest")
        iv = jnp.maximum(carried + jumps.inside + jnp.sum(driver.floor) / m, 0).reshape(days, m)

        centred = None
        if jumps.sizes is not None:
            centred = jumps.sizes.reshape(days, m) - jnp.sum(decay * (terms.weights - driver.floor))
        return state * fading[-1] + last, Block(iv, centred)

    return Process(driver.start, advance)
