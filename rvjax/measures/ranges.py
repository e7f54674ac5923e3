"""Variance from ranges. A range is log(high / low)."""

import math

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from rvjax.measures.arrays import Daily, Returns, as_floats, as_returns

_ZETA_HALF = -1.4603545088095868
_LIMIT = 4 * math.log(2)


def _mean_square_range(steps: Array) -> Array:
    """E range² of a unit Brownian motion seen at its start and after each of `steps` equal steps.

    The mean range is √(2 / πk) Σ j^(−1/2), summed here by Euler and Maclaurin's formula. The
    range's variance is interpolated between its values for one step and for a continuous path.
    """
    k = jnp.maximum(steps, 1)
    mean = math.sqrt(2 / math.pi) * (2 + _ZETA_HALF / jnp.sqrt(k) + 1 / (2 * k) - 1 / (24 * k**2))
    continuous, one_step = _LIMIT - 8 / math.pi, 1 - 2 / math.pi
    return jnp.where(k == 1, 1, mean**2 + continuous + (one_step - continuous) / k)


def parkinson(ranges: ArrayLike, *, steps: ArrayLike | None = None) -> Daily:
    """range² / (4 log 2), from each day's range.

    A path seen only `steps` times after its start has a narrower range; `steps` corrects for that.
    """
    ranges = as_floats(ranges)
    if steps is None:
        return ranges**2 / _LIMIT
    return ranges**2 / _mean_square_range(jnp.asarray(steps, ranges.dtype))


def garman_klass(ranges: ArrayLike, returns: ArrayLike) -> Daily:
    """range² / 2 − (2 log 2 − 1) ret², from each day's range and its open-to-close log return."""
    return as_floats(ranges) ** 2 / 2 - (2 * math.log(2) - 1) * as_floats(returns) ** 2


def realized_range(ranges: Returns, *, steps: ArrayLike | None = None) -> Daily:
    """The sum of Parkinson's measure over each day's m intervals."""
    return parkinson(as_returns(ranges), steps=steps).sum(axis=-1)
