"""The daily totals of OU processes driven by jumps, at a cost that does not grow with m.

Between jumps the intervals' variances are geometric, so their sum and the sum of their squares have
closed forms. A day starts with those of the heights that it inherits, and each jump adds its part.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from rvjax.kernels.hardware import on_cpu
from rvjax.kernels.kalman import folded_sum
from rvjax.kernels.loops import anywhere, as_one_kernel, long_scan, while_loop
from rvjax.simulation.loops import autoregression
from rvjax.simulation.ou import AT_ONCE, Driver, next_jumps
from rvjax.simulation.streams import Stream
from rvjax.simulation.terms import Process, Terms, Totals

_AT_ONCE_ON_CPU = 32


class _Interval(NamedTuple):
    """The interval of the latest jump, with all the jumps so far."""

    variance: Array  # above the floor
    heights: Array  # of the terms, at its end


class _Jumps(NamedTuple):
    """The jumps of a block so far. Time is a day's number and a fraction of a day."""

    drawn: Array
    day: Array
    fraction: Array
    place: Array  # the number of the latest jump's interval in its day
    latest: _Interval
    added: Array  # (days, 2): to the sum of the variances above the floor, and to their squares
    left: Array  # (days, terms): what is left of them at the end of their day


def _geometric(decay: Array, count: Array | int) -> Array:
    """Σ e^(−k decay) over k from 0 to count − 1."""
    return jnp.expm1(-decay * count) / jnp.expm1(-decay)


def _through_jumps(
    first: Array, kept: Array, latest: _Interval, jumps: tuple
) -> tuple[_Interval, _Interval]:
    """The last jump's interval, and each jump's own as it was without that jump."""

    def join(latest: _Interval, jump: tuple) -> tuple[_Interval, _Interval]:
        is_same, fading, own = jump
        start = fading * latest.heights
        before = _Interval(
            jnp.where(is_same, latest.variance, folded_sum(start * first)),
            jnp.where(is_same, latest.heights, start * kept),
        )
        return _Interval(before.variance + own.variance, before.heights + own.heights), before

    return long_scan(join, latest, jumps)


def ou_totals(driver: Driver, terms: Terms, days: int, m: int) -> Process:
    """The `Totals` of `ou_process`."""
    decay, dtype = terms.rates / m, terms.rates.dtype
    first = -jnp.expm1(-decay) / terms.rates  # an interval's variance, for a height of 1 before it
    kept, cumulative = jnp.exp(-decay), jnp.cumsum(driver.intensity)
    count = _AT_ONCE_ON_CPU if on_cpu() else AT_ONCE

    def add(stream: Stream, jumps: _Jumps) -> _Jumps:
        wait, term, size = next_jumps(stream, driver, cumulative, jumps.drawn, count)
        time = jnp.minimum(jumps.fraction + jnp.cumsum(wait), days)
        whole = jnp.floor(jnp.where(time < days, time, days))
        day, fraction = jnp.minimum(jumps.day + whole.astype(jnp.int32), days), time - whole
        place = jnp.minimum(jnp.floor(fraction * m), m - 1)
        apart = jnp.diff(whole, prepend=0) * m + jnp.diff(place, prepend=jumps.place)
        rate, is_term = decay[term], term[:, None] == jnp.arange(len(decay))
        lost = -jnp.expm1(-rate * (place + 1 - fraction * m))
        height = size * (1 - lost)
        own = _Interval(size * lost / (rate * m), is_term * height[:, None])
        fading = jnp.exp(-decay * jnp.maximum(apart - 1, 0)[:, None])
        steps = first, kept, jumps.latest, (apart == 0, fading, own)
        latest, before = as_one_kernel(_through_jumps, *steps, turns=count)

        rest, following = m - 1 - place, height * first[term]
        levels = (2 * before.heights + own.heights) * first
        crossed = jnp.sum(levels * _geometric(rate[:, None] + decay, rest[:, None]), axis=1)
        total = own.variance + following * _geometric(rate, rest)
        squares = own.variance * (2 * before.variance + own.variance) + following * crossed
        added = jumps.added.at[day].add(jnp.stack([total, squares], axis=1), mode="drop")
        left = jumps.left.at[day, term].add(height * jnp.exp(-rate * rest), mode="drop")
        return _Jumps(jumps.drawn + count, day[-1], fraction[-1], place[-1], latest, added, left)

    def advance(stream: Stream, state: Array) -> tuple[Array, Totals]:
        zero, none = jnp.zeros((), dtype), jnp.zeros((days, len(decay)), dtype)
        clock = jnp.uint32(0), jnp.int32(0), zero, zero - 1
        empty = _Jumps(*clock, _Interval(zero, state), jnp.zeros((days, 2), dtype), none)
        jumps = while_loop(
            lambda now: anywhere(now.day < days), lambda now: add(stream, now), empty
        )
        last, heights = as_one_kernel(autoregression, state, terms.rates, jumps.left, turns=days)
        levels, floor = heights * first, jnp.sum(driver.floor) / m
        paired = jnp.matmul(levels, _geometric(decay[:, None] + decay, m), precision="highest")
        total = jnp.sum(levels * _geometric(decay, m), axis=1) + jumps.added[:, 0]
        squares = jnp.sum(levels * paired, axis=1) + jumps.added[:, 1]
        iv = jnp.maximum(total + m * floor, 0)
        return last, Totals(iv, squares + floor * (2 * total + m * floor))

    return Process(driver.start, advance)
