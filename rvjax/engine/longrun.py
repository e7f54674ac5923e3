"""The covariance of sums of serially dependent days, such as each day's influence on a fit.

Each row of `days` is one quantity, with 0 on unobserved days.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from rvjax.kernels.arrays import namespace
from rvjax.kernels.cosine import cosine_transform, packed
from rvjax.kernels.matrices import Square, balance, power_above, spectral, times

Days = Float[Array, "p days"]
_DIP, _DEEPEST_DIP = 1.4, 0.05  # a power of the ratio to Newey-West, and the least result


def usual_lags(days: Any) -> Any:
    """Newey and West's rule of thumb."""
    return namespace(days).floor(4 * (days / 100) ** (2 / 9) + 1e-5).astype(int)


def newey_west(days: Any, lags: Any, most: int) -> Any:
    """Bartlett's weights are those of the products of sums over lags + 1 adjacent days.

    `lags` may be traced, and `most` is a static bound on it.
    """
    xp, n = namespace(days), days.shape[1]
    reach = min(most, n - 1)
    padded, width = xp.pad(days, ((0, 0), (reach, reach))), xp.minimum(lags, reach) + 1
    if reach < 32:
        shifted = (padded[:, reach - lag :][:, : n + reach] for lag in range(reach + 1))
        sums = sum(xp.where(lag < width, part, 0) for lag, part in enumerate(shifted))
    else:
        running = xp.cumsum(xp.pad(padded, ((0, 0), (1, 0))), axis=1)
        ends = xp.arange(reach + 1, running.shape[1])
        sums = running[:, ends] - running[:, ends - width]
    total = days.sum(axis=1)  # what a window longer than the series holds, as it passes
    return (_products(sums) + (lags + 1 - width) * xp.outer(total, total)) / (lags + 1)


def low_frequencies(spans: Array, days: Array) -> Array:
    """How many lie well below a rate, in a sample that is `spans` of its decay times long."""
    return jnp.floor(jnp.maximum(jnp.minimum(spans / 4, 0.4 * days ** (2 / 3) + 1e-5), 4))


class Spectrum(NamedTuple):
    """Two estimates of the covariance of the sums."""

    short: Square  # Newey and West's
    low: Square  # the mean power of the lowest cosine transforms
    cosines: Array  # how many of them
    share: Array  # of its peak, that the slowest factor's spectrum has at those frequencies

    @property
    def excess(self) -> Square:
        return (self.low - self.short) / self.share


def spectrum_of(days: Days, seen: Bool[Array, " days"], spans: Array, batched: bool) -> Spectrum:
    """`spans` is the sample's length in decay times of the slowest factor.

    Only frequencies well below that factor's rate show the variance of a long sum, so there may be
    few, and their mean power is noisy.
    """
    n, most = jnp.sum(seen).astype(days.dtype), int(max(0.4 * len(seen) ** (2 / 3) + 1e-5, 4))
    count = low_frequencies(spans, n)
    k = jnp.arange(1, most + 1, dtype=days.dtype)
    days = packed(days, seen, batched)
    lowest = jnp.where(k <= count, cosine_transform(days, n, most + 1, batched)[:, 1:], 0)
    short = newey_west(days, usual_lags(n), int(usual_lags(len(seen))))
    share = jnp.sum(spans**2 / (spans**2 + (jnp.pi * k) ** 2), where=k <= count) / count
    # The correction stops at a doubling, where the sample is too short to tell the rate.
    return Spectrum(short, n * _products(lowest) / count, count, jnp.maximum(share, 0.5))


def with_excess(spectrum: Spectrum, most_df: Array) -> tuple[Array, Array]:
    """Variances to which persistence can only add, and Satterthwaite's degrees of freedom.

    A quantity that may have more of those than the low frequencies give need not be persistent. Its
    excess counts only beyond one standard error of their power.
    """
    short, count = jnp.diag(spectrum.short), spectrum.cosines
    doubt = jnp.where(most_df > count, jnp.sqrt(2 / count), 0) * short / spectrum.share
    excess = jnp.maximum(jnp.diag(spectrum.excess) - doubt, 0)
    part = excess / jnp.where(short > 0, short + excess, 1)
    df = jnp.floor(1 / (part**2 / count + (1 - part) ** 2 / most_df) + 1e-3)
    return short + excess, jnp.minimum(df, most_df)


def with_dip(spectrum: Spectrum) -> Float[Array, " p"]:
    """Variances whose days may also offset each other slowly, so that power falls towards 0.

    Such a fall goes on below the frequencies that a sample shows, and is extrapolated.
    """
    short, low = jnp.diag(spectrum.short), jnp.diag(spectrum.low)
    ratio = jnp.maximum(low / jnp.where(short > 0, short, 1), _DEEPEST_DIP ** (1 / _DIP))
    return short * jnp.minimum(ratio, ratio**_DIP)


def covariance_with(spectrum: Spectrum, variance: Array) -> Square:
    """Flooring a noisy matrix inflates every variance, so it gives only the correlations."""
    kept = (variance[:, None] > 0) & (variance > 0)
    short, excess = (jnp.where(kept, x, 0) for x in (spectrum.short, spectrum.excess))
    floored = short + _positive_part(excess, short)
    scale = (variance > 0) * jnp.sqrt(jnp.where(variance > 0, variance, 1)) * balance(floored)
    return scale[:, None] * (floored + floored.T) / 2 * scale


def _products(rows: Any) -> Any:
    return (rows[:, None] * rows).sum(axis=-1)


def _positive_part(matrix: Square, metric: Square) -> Square:
    """The matrix without its negative eigenvalues, in the basis where `metric` is the identity."""
    scale = jnp.outer(balance(metric), balance(metric))
    whiten, colour = (spectral(partial(power_above, 1e-12, x), metric * scale) for x in (-0.5, 0.5))
    part = spectral(partial(jnp.maximum, 0), times(times(whiten, matrix * scale), whiten))
    return times(times(colour, part), colour) / scale
