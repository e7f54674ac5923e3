"""Measures of variance that resist microstructure noise.

Tick data has a different number of returns each day. So these take `count`, the number of returns
at the start of each row, and ignore the rest of the row. A tuning number may also differ by day,
and by default it is chosen from that day's returns. A day too short for it gives NaN.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array, ArrayLike

from rvjax.errors import InputError
from rvjax.measures.arrays import Daily, Intraday, Returns, as_returns, path_of, quotient
from rvjax.measures.moments import autocovariance, realized_variance

_SPARSE_RETURNS = 20  # a day's worth, for a first estimate of variance that noise barely touches


def _by_day(name: str, value: Any, r: Intraday, least: int, most: int | None = None) -> Daily:
    """A whole number for each day, in the returns' precision."""
    if not isinstance(value, Tracer):
        given = np.asarray(value)
        if given.dtype.kind not in "iu" or (given < least).any() or (most and (given > most).any()):
            limit = f" and at most {most}" if most else ""
            raise InputError(f"{name} must be an integer of at least {least}{limit}, not {value}.")
    return jnp.broadcast_to(jnp.asarray(value), r.shape[:-1]).astype(r.dtype)


def _counted(returns: Returns, count: ArrayLike | None) -> tuple[Intraday, Daily]:
    r = as_returns(returns, 2)
    n = _by_day("count", r.shape[-1] if count is None else count, r, 0, r.shape[-1])
    return jnp.where(jnp.arange(r.shape[-1]) < n[..., None], r, 0), n


def _ahead(values: Array, steps: Daily) -> Array:
    """Each row's values `steps` places on, staying at the last."""
    places = jnp.arange(values.shape[-1]) + steps.astype(int)[..., None]
    return jnp.take_along_axis(values, places, axis=-1, mode="clip")


def _squares_until(values: Array, last: Daily) -> Daily:
    return jnp.sum(jnp.where(jnp.arange(values.shape[-1]) <= last[..., None], values, 0) ** 2, -1)


def _overlapping(r: Intraday, n: Daily, step: Daily) -> Daily:
    """The sum of the squares of all returns over `step` intervals, divided by `step`."""
    path = path_of(r)
    return _squares_until(_ahead(path, step) - path, n - step) / step


def _subsampled(r: Intraday, n: Daily, step: Daily) -> Daily:
    return jnp.where(step <= n, _overlapping(r, n, step) * quotient(n, n - step + 1), jnp.nan)


def _noise_to_signal(r: Intraday, n: Daily) -> Daily:
    """Noise variance over integrated variance, with RV / 2n as a cautious value of the first."""
    r = jax.lax.stop_gradient(r)
    sparse = _subsampled(r, n, jnp.ceil(n / _SPARSE_RETURNS))
    return jnp.nan_to_num(quotient(realized_variance(r), 2 * n * sparse, 1))


def noise_variance(returns: Returns, *, count: ArrayLike | None = None) -> Daily:
    """−Σ r_i r_(i−1) / (m − 1): the variance of independent noise. It can be negative."""
    r, n = _counted(returns, count)
    return jnp.where(n > 1, quotient(-autocovariance(r), n - 1), jnp.nan)


def zhou_variance(returns: Returns, *, count: ArrayLike | None = None) -> Daily:
    """RV less the 2m σε² that noise adds to it. It can be negative."""
    r, n = _counted(returns, count)
    return realized_variance(r) - 2 * n * noise_variance(r, count=count)


def subsampled_variance(
    returns: Returns, step: ArrayLike = 5, *, count: ArrayLike | None = None
) -> Daily:
    """RV of returns over `step` intervals, averaged over the `step` grids that there are."""
    r, n = _counted(returns, count)
    return _subsampled(r, n, _by_day("step", step, r, 1))


def realized_kernel(
    returns: Returns, bandwidth: ArrayLike | None = None, *, count: ArrayLike | None = None
) -> Daily:
    """Σ_h k(h / (H+1)) γ_h with Parzen weights k, which is never negative.

    The default bandwidth H is 3.5134 (σε² / IV)^(2/5) m^(3/5), rounded up.
    """
    r, n = _counted(returns, count)
    if bandwidth is None:
        width = jnp.ceil(3.5134 * _noise_to_signal(r, n) ** 0.4 * n**0.6)
    else:
        width = _by_day("bandwidth", bandwidth, r, 0)
    # On a circle of 2m points no lag wraps round, so the sum is a weighted periodogram.
    size = 2 * r.shape[-1]
    lags = jnp.minimum(jnp.arange(size), size - jnp.arange(size))
    x = jnp.minimum(lags / (width[..., None] + 1), 1)
    window = jnp.fft.rfft(jnp.where(x < 0.5, 1 - 6 * x**2 * (1 - x), 2 * (1 - x) ** 3)).real
    spectrum = jnp.fft.rfft(r, size)
    terms = (spectrum.real**2 + spectrum.imag**2) * jnp.maximum(window, 0)
    total = terms[..., 0] + 2 * terms[..., 1:-1].sum(axis=-1) + terms[..., -1]
    return jnp.where(width < n, total / size, jnp.nan)


def two_scale_variance(
    returns: Returns,
    slow: ArrayLike | None = None,
    fast: ArrayLike = 1,
    *,
    count: ArrayLike | None = None,
) -> Daily:
    """Subsampled RV at a slow scale K, less its noise as a fast scale J measures it.

    It has the small-sample adjustment, and can be negative. The default K is
    (12 (σε² / IV)² m²)^(1/3), rounded up, and at least 2J.
    """
    r, n = _counted(returns, count)
    j = _by_day("fast", fast, r, 1)
    if slow is None:
        k = jnp.maximum(jnp.ceil(jnp.cbrt(12 * (_noise_to_signal(r, n) * n) ** 2)), 2 * j)
    else:
        k = _by_day("slow", slow, r, 2)
    share = quotient((n + 2 - k) / k, (n + 2 - j) / j)  # n + 1 prices
    estimate = quotient(_overlapping(r, n, k) - share * _overlapping(r, n, j), 1 - share)
    return jnp.where((j < k) & (k <= n), estimate, jnp.nan)


def preaveraged_variance(
    returns: Returns, window: ArrayLike | None = None, *, count: ArrayLike | None = None
) -> Daily:
    """Variance from returns averaged over `window` intervals with triangular weights.

    The window is rounded up to an even number, and is 0.8 √m by default. The estimate is corrected
    for the remaining noise, and can be negative.
    """
    r, n = _counted(returns, count)
    wanted = 0.8 * jnp.sqrt(n) if window is None else _by_day("window", window, r, 2)
    half = jnp.maximum(jnp.ceil(wanted / 2), 2)
    k, path = 2 * half, path_of(r)
    sums = path_of(_ahead(path, half) - path)
    averaged = (_ahead(sums, half) - sums) / k[..., None]
    weight = (k**2 + 2) / (12 * k)  # the sum of the squared weights
    raw = _squares_until(averaged, n - k + 1) * quotient(n, n - k + 2) / weight
    noise_share = 1 / (2 * k * weight)
    estimate = (raw - noise_share * realized_variance(r)) / (1 - noise_share)
    return jnp.where(k <= n, estimate, jnp.nan)
