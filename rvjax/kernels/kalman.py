"""The Kalman filter, for a series with autocovariances γ(s) = Σ a φ^(s−1) at lags s ≥ 1."""

from functools import partial

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from rvjax.kernels import riccati
from rvjax.kernels.innovations import Innovations, innovations
from rvjax.kernels.loops import as_one_kernel, lean_scan


def kalman_filter(y: ArrayLike, phi: ArrayLike, a: ArrayLike, variance: ArrayLike) -> Innovations:
    """One-step forecast errors, their variances, and the terms of the log-likelihood.

    Args:
        y: The series less its mean, with NaN on missing days.
        phi: Each state's decay from one day to the next.
        a: Each state's part of the autocovariance at lag 1.
        variance: The variance of the series.
    """
    return filter_errors(*as_arrays(y, phi, a, variance), gaps=True)


def as_arrays(
    y: ArrayLike, phi: ArrayLike, a: ArrayLike, variance: ArrayLike
) -> tuple[Array, Array, Array, Array]:
    y, phi, a, variance = map(jnp.asarray, (y, phi, a, variance))
    dtype = jnp.result_type(float, y, phi, a, variance)
    phi, a = jnp.atleast_1d(phi).astype(dtype), jnp.atleast_1d(a).astype(dtype)
    return y.astype(dtype), phi, a, variance.astype(dtype)


def has_gaps(y: Float[Array, " days"]) -> Array:
    """Whether a missing day comes before an observed one."""
    missing = jnp.isnan(y)
    return jnp.any(missing[:-1] & ~missing[1:])


@jax.jit(static_argnames="gaps")
def filter_errors(
    y: Array, phi: Array, a: Array, variance: Array, gaps: bool | None
) -> Innovations:
    """`kalman_filter`, told whether the series has gaps (None if that is not known).

    Without gaps, many states cost O(J) a day and not O(J²); variances after the last observed day
    are then not those of forecasts.
    """
    scale = jax.lax.stop_gradient(jnp.sqrt(variance))
    system = (y / scale, phi, a / scale**2, variance / scale**2)
    if len(phi) <= riccati.FEW_STATES:
        e, f = as_one_kernel(_riccati, *system)
    elif gaps is None:
        e, f = jax.lax.cond(has_gaps(y), _riccati, _chandrasekhar, *system)
    else:
        e, f = (_riccati if gaps else _chandrasekhar)(*system)
    return innovations(y, e, f, scale)


def _riccati(y: Array, decay: Array, first: Array, gamma0: Array) -> tuple[Array, Array]:
    phi, a = riccati.blocks(decay), riccati.blocks(first)

    def step(state: tuple, y: Array) -> tuple[tuple, tuple[Array, Array]]:
        x, S = state
        day = riccati.observe(phi, a, gamma0, x, S, y)
        return riccati.advance(phi, x, S, day), (day.e, day.f)

    scan = jax.lax.scan if len(decay) <= riccati.FEW_STATES else lean_scan
    return scan(step, riccati.start(phi), y)[1]


def _chandrasekhar(y: Array, phi: Array, a: Array, gamma0: Array) -> tuple[Array, Array]:
    """Without gaps S grows by vv'/f each day, so it is enough to carry v."""

    def step(phi: Array, state: tuple, y: Array) -> tuple[tuple, tuple[Array, Array]]:
        x, u, v, f = state
        e = jnp.where(jnp.isnan(y), 0, y - x.sum())
        k = v.sum() / f
        return (phi * x + u * (e / f), u - k * phi * v, phi * v - k * u, f * (1 - k * k)), (e, f)

    first = (jnp.zeros_like(a), a, a, gamma0)
    return as_one_kernel(lambda phi, *xs: jax.lax.scan(partial(step, phi), *xs)[1], phi, first, y)
