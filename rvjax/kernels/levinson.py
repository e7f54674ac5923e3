"""Durbin's recursion: the exact likelihood for any autocovariance, in O(n²) time."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.typing import ArrayLike
from jaxtyping import Array

from rvjax.errors import InputError
from rvjax.kernels.arrays import as_floats, compiled, nan_unless, standard_rules, unmasked
from rvjax.kernels.innovations import Innovations, innovations
from rvjax.kernels.loops import lean_scan, long_scan

MAX_DURBIN_DAYS = 200_000


@standard_rules
def durbin(y: ArrayLike, acov: ArrayLike) -> Innovations:
    """One-step forecast errors, their variances, and the terms of the log-likelihood.

    Args:
        y: The series less its mean. A missing day is an error, or gives NaN when `y` is traced.
        acov: Its autocovariances from lag 0, at least as many as there are days.
    """
    check_complete(y, "Durbin's recursion")
    y, acov = as_floats(y), as_floats(acov)
    if y.ndim != 1 or acov.ndim != 1 or len(acov) < len(y):
        raise InputError("Give one series, and its autocovariances at lags 0 to its length less 1.")
    dtype = jnp.result_type(float, y, acov)
    errors = _durbin_errors(y.astype(dtype), acov[: len(y)].astype(dtype))
    return nan_unless(~jnp.isnan(y).any(), errors)


def check_complete(y: Any, method: str) -> None:
    """Refuse a concrete series with missing days."""
    if not isinstance(y, Tracer) and len(days := np.flatnonzero(np.isnan(unmasked(y)))):
        raise InputError(
            f"{method} cannot take gaps, and {len(days)} days are missing (NaN), the first at "
            f"position {days[0]}. Use the Kalman filter, or a stretch with no missing day."
        )


def _recurse(y: Array, acov: Array, lean: bool) -> tuple[tuple, tuple[Array, Array]]:
    """Run to the last observed day. NaN after it is padding.

    b'y is the day's forecast error, c is b in reverse order, and alpha adds up to Σ⁻¹y.
    """
    if len(y) > MAX_DURBIN_DAYS:
        raise InputError(
            f"Durbin's recursion takes at most {MAX_DURBIN_DAYS:,} days, not {len(y):,}. "
            "Use the Kalman filter or the Whittle likelihood."
        )
    values = jnp.where(jnp.isnan(y), 0, y)
    ahead = jnp.append(acov[1:], 0)

    def step(state: tuple, next_day: Array) -> tuple[tuple, tuple[Array, Array]]:
        b, c, f, alpha, open_ = state
        e, more = jnp.sum(b * values), ~jnp.isnan(next_day)
        k = jnp.where(more, jnp.sum(b * ahead) / f, 0)
        alpha += b * jnp.where(open_, e / f, 0)
        b = jnp.pad(b[:-1], (1, 0))
        return (b - k * c, c - k * b, f * (1 - k * k), alpha, more), (e, f)

    first = jnp.zeros_like(y).at[0].set(1)
    state = (first, first, acov[0], jnp.zeros_like(y), jnp.array(True))
    next_days = jax.lax.stop_gradient(jnp.append(y[1:], jnp.nan))
    return lean_scan(step, state, next_days, 3) if lean else long_scan(step, state, next_days)


def durbin_errors(y: Array, acov: Array) -> Innovations:
    """`durbin` for a series that is complete up to its padding."""
    scale = jax.lax.stop_gradient(jnp.sqrt(acov[0]))
    e, f = _recurse(y / scale, acov / scale**2, lean=True)[1]
    return innovations(y, jnp.where(jnp.isnan(y), 0, e), f, scale)


_durbin_errors = compiled(durbin_errors)


def durbin_loglik(y: Array, acov: Array) -> Array:
    """The sum of `durbin_errors(y, acov).loglik`, with a gradient that stores no past step."""
    scale = jax.lax.stop_gradient(jnp.sqrt(acov[0]))
    return _loglik(y / scale, acov / scale**2) - jnp.sum(~jnp.isnan(y)) * jnp.log(scale)


@jax.custom_jvp
def _loglik(y: Array, acov: Array) -> Array:
    e, f = _recurse(y, acov, lean=False)[1]
    return innovations(y, e, f, jnp.ones((), y.dtype)).loglik.sum()


@_loglik.defjvp
@standard_rules
def _loglik_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """By Σ the gradient is (αα' − Σ⁻¹)/2. The last predictor gives Σ⁻¹ (Gohberg and Semencul)."""
    y, acov = primals
    (_, c, last, alpha, _), (e, f) = _recurse(y, acov, lean=False)
    size, n, lag = 2 * len(y), jnp.sum(~jnp.isnan(y)), jnp.arange(len(y))

    def lagged_products(p: Array, q: Array) -> Array:
        return jnp.fft.irfft(jnp.fft.rfft(p, size).conj() * jnp.fft.rfft(q, size), size)[: len(y)]

    inverse = ((n - lag) * lagged_products(c, c) - 2 * lagged_products(lag * c, c)) / last
    d_acov = (lagged_products(alpha, alpha) - inverse) * jnp.where(lag == 0, 0.5, lag < n)
    value = innovations(y, e, f, jnp.ones((), y.dtype)).loglik.sum()
    return value, jnp.sum(d_acov * tangents[1]) - jnp.sum(alpha * tangents[0])
