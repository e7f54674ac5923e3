"""The variance of a `LogModel`: Gaussian factors, drawn exactly at each interval's start.

Each factor is the Kalman filter run on white noise: its next value is the filter's forecast plus a
normal error. That is exact for any sum of exponential autocovariances, also with the negative
weights of a rough factor, and takes no memory of the past but the filter's state.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from rvjax.kernels.kalman import folded_sum
from rvjax.kernels.loops import as_one_kernel, long_scan
from rvjax.models.factor import Exponentials, Factor, has_law_of
from rvjax.models.logmodel import LogModel
from rvjax.models.logs import Excess, Sampling, excess_of, logs_of
from rvjax.models.rough import Rough
from rvjax.models.series import Series
from rvjax.simulation.streams import Stream
from rvjax.simulation.terms import Block, Process, exponentials


class _State(NamedTuple):
    """A factor over its standard deviation, and Chandrasekhar's form of its filter."""

    value: Array
    x: Array
    u: Array
    v: Array
    f: Array


class _Walk(NamedTuple):
    """One factor at steps of 1/m days."""

    size: Array  # its standard deviation
    loss: Array  # 1 − φ, which unlike φ keeps its digits for a slow term
    start: _State

    @classmethod
    def of(cls, terms: Exponentials, m: int, first: Array) -> "_Walk":
        """The filter has seen the first value."""
        variances, rates = terms
        total, loss = variances.sum(), -jnp.expm1(-rates / m)
        weights = variances / total
        a, lost = weights * (1 - loss), jnp.sum(weights * loss)
        u, v = a * (lost + (1 - lost) * loss), a * (lost - loss)
        return cls(jnp.sqrt(total), loss, _State(first, a * first, u, v, lost * (2 - lost)))


def _steps(loss: Array, state: _State, shocks: Array) -> tuple[_State, Array]:
    """The values before each shock."""

    def step(now: _State, shock: Array) -> tuple[_State, Array]:
        _, x, u, v, f = now
        root, k = jnp.sqrt(f), folded_sum(v) / f
        later = _State(
            value=folded_sum(x) + root * shock,
            x=x + (u * (shock / root) - loss * x),
            u=u - k * (1 - loss) * v,
            v=v - (loss * v + k * u),
            f=f * (1 - k * k),
        )
        return later, now.value

    return long_scan(step, state, shocks)


def _terms(factor: Factor, one: Array, m: int) -> Exponentials:
    if has_law_of(factor, Rough):
        return factor.intraday_exponentials(m)
    return exponentials(factor, one)


def log_variance_process(stream: Stream, model: LogModel, days: int, m: int) -> Process:
    """Variance in units of e^μ. With `+rq`, `rq_multipliers` has yet to add each day's excess."""
    one, count = model.factor_xi, len(model.factors)
    firsts = stream.normal((count,), one.dtype)
    walks = [_Walk.of(_terms(f, one, m), m, firsts[j]) for j, f in enumerate(model.factors)]

    def advance(stream: Stream, states: list[_State]) -> tuple[list[_State], Block]:
        shocks = stream.normal((count, days * m), one.dtype)
        log_variance, later = jnp.zeros((days, m), one.dtype), []
        for walk, state, own in zip(walks, states, shocks, strict=True):
            state, values = as_one_kernel(_steps, walk.loss, state, own, turns=len(own))
            log_variance, later = (
                log_variance + walk.size * values.reshape(days, m),
                [*later, state],
            )
        if model.rq_mean is None:
            excess = Excess(0.0, model.excess_var)
            log_variance += _drawn(stream.fork("excess"), excess, days)[:, None]
        iv = jnp.exp(log_variance) / m
        if model.rho is None:
            return later, Block(iv, None)
        rho = jnp.stack(model.rho)
        shared = jnp.sum(rho[:, None] * shocks, axis=0).reshape(days, m)
        return later, Block(iv, jnp.sqrt(iv) * shared, jnp.sum(rho**2))

    return Process([walk.start for walk in walks], advance)


def rq_multipliers(stream: Stream, model: LogModel, rv: Array, rq: Array, m: int) -> Array:
    """What each day's variance is multiplied by under `+rq`. That leaves its rq/rv² as it is."""
    count = jnp.asarray(m, rv.dtype)
    jumpiness = logs_of(Series(rv, count, rq=rq)).jumpiness
    excess = excess_of(model, Sampling.of(count).variance, jumpiness)
    return jnp.exp(_drawn(stream, excess, len(rv)))


def _drawn(stream: Stream, excess: Excess, days: int) -> Array:
    return excess.mean + jnp.sqrt(excess.variance) * stream.normal((days,), excess.variance.dtype)
