"""A cheap likelihood, from the power of a series' cosine transform in a few dozen bands.

The cosine coefficients of a persistent series are nearly uncorrelated, and their variances are
known. Treating them as independent, and as equally variable within a band, gives a likelihood
whose cost does not grow with the days. The global search runs on it, and its Fisher information
gives the exact search its curvature. Missing days are left out, as if the others were adjacent.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from rvjax.kernels.riccati import blocks
from rvjax.models.model import Model
from rvjax.models.moments import is_markov, levels, rv_acov, states


class Bands(NamedTuple):
    """Where the bands lie. The first is the coefficient that carries the mean."""

    count: Float[Array, " bands"]  # pyright: ignore[reportIncompatibleMethodOverride]
    frequency: Float[Array, " bands"]  # as a multiple of π
    versine: Float[Array, " bands"]  # 1 − cos(frequency)
    parity: Float[Array, " bands"]  # the mean of (−1)^k over the band's coefficients k


def _edges(days: Any, number: int, xp: Any) -> Any:
    """The lowest coefficients have a band each, and bands widen from there."""
    band = xp.arange(number + 1)
    return xp.minimum(band + xp.floor(xp.maximum(days - number, 0) * (band / number) ** 4), days)


def layout(days: Array, number: int) -> Bands:
    edges = _edges(days, number, jnp).astype(days.dtype)
    first, count = edges[:-1], jnp.diff(edges)
    frequency = jnp.sqrt(first * (edges[1:] - 1)) / days
    parity = (1 - 2 * (first % 2)) * (count % 2) / jnp.maximum(count, 1)
    return Bands(count, frequency, 2 * jnp.sin(jnp.pi * frequency / 2) ** 2, parity)


def band_power(y: np.ndarray, number: int) -> np.ndarray:
    """The sum of squared cosine coefficients in each band, for each row of `y`."""
    from scipy.fft import dct

    days = np.count_nonzero(y == y, axis=1)
    power = np.zeros((len(y), number))
    for n in np.unique(days):
        rows = y if (days == n).all() else y[days == n]
        seen = rows == rows
        series = rows[:, :n] if seen[:, :n].all() else rows[seen].reshape(-1, n)
        squares = np.square(np.asarray(dct(series, norm="ortho")))
        firsts = _edges(n, number, np)[: min(n, number)].astype(int)
        power[days == n, : len(firsts)] = np.add.reduceat(squares, firsts, axis=1)
    return power


def complete_band_power(y: Array, number: int) -> Array:
    """`band_power` on a device, for series without missing days."""
    n = y.shape[1]
    band = np.repeat(np.arange(number), np.diff(_edges(n, number, np)).astype(int))
    squares = jax.scipy.fft.dct(y, norm="ortho") ** 2
    return jax.ops.segment_sum(squares.T, band, number, indices_are_sorted=True).T


def band_variances(model: Model, m: Array, bands: Bands, length: int) -> tuple[Array, Array]:
    """RV's mean, and the variance of a coefficient in the middle of each band.

    `length` stands for the number of days where a static one is needed.
    """
    level = levels(model, m)
    if not is_markov(model):
        return level.mean, _from_acov(rv_acov(model, m, length - 1), bands.frequency)
    n, h, variance = bands.count.sum(), bands.versine, level.variance
    ends, eps = jnp.where(h == 0, 1, 2 - h) / n, 8 * jnp.finfo(h.dtype).eps
    for phi, a in zip(*map(blocks, states(model)), strict=True):
        d, a = jnp.clip(1 - phi, eps, 1 - eps)[..., None], a[..., None]
        reach = 1 - bands.parity - bands.parity * jnp.expm1(n * jnp.log1p(-d))  # 1 − (−1)^k φ^n
        gain = 1 / (d * d + 2 * (1 - d) * h)
        term = 2 * a * gain * (d - h - ends * d * d * gain * reach)
        variance += term.sum(0) if term.ndim > 1 else term
    return level.mean, variance


def _from_acov(acov: Array, frequency: Array) -> Array:
    n = len(acov)
    k = jnp.arange(n, dtype=acov.dtype)
    cosines = 2 * jnp.fft.rfft(acov * (1 - k / n), 2 * n).real[:n] - acov[0]
    sines = jnp.fft.rfft(acov, 2 * n).imag[:n] / jnp.sin(jnp.pi * jnp.maximum(k, 1) / n)
    return jnp.interp(frequency, k / n, cosines + 2 * sines / n)


def band_objective(
    moments_at: Any, z: Array, count: Array, power: Array
) -> tuple[Array, Array, Array]:
    """Minus the band log-likelihood of a series with mean 1, its gradient, and the information.

    `moments_at` maps coordinates to the result of `band_variances`.
    """

    def along(direction: Array) -> tuple:
        return jax.jvp(moments_at, (z,), (direction,))

    directions = jnp.eye(len(z), dtype=z.dtype)
    (mean, variance), (d_mean, d_variance) = jax.vmap(along, out_axes=(None, 0))(directions)
    precision, n = 1 / variance, count.sum()
    d_log, miss, mean_precision = d_variance * precision, mean - 1, n * precision[0]
    ratio = jnp.where(jnp.arange(len(count)) == 0, n * miss**2, power) * precision
    value = 0.5 * jnp.sum(count * jnp.log(variance) + ratio)
    gradient = 0.5 * jnp.sum(d_log * (count - ratio), -1) + mean_precision * miss * d_mean
    information = 0.5 * jnp.sum(d_log[:, None] * d_log * count, -1)
    return value, gradient, information + mean_precision * d_mean[:, None] * d_mean
