"""How variance varies within the day, from moment to moment, and with the sampling interval."""

from collections.abc import Sequence
from numbers import Real

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from rvjax.errors import InputError, whole_number
from rvjax.kernels.loops import scan
from rvjax.measures.arrays import Intraday, Returns, as_returns, quotient
from rvjax.measures.noise import subsampled_variance


def signature(returns: Returns, steps: Sequence[int]) -> Float[Array, " steps"]:
    """The mean over days of subsampled RV at each step. Noise lifts it at the short steps."""
    r = as_returns(returns, 2)
    sizes = [whole_number("A step", step, most=r.shape[-1]) for step in steps]
    return jnp.array([jnp.nanmean(subsampled_variance(r, size)) for size in sizes], r.dtype)


def diurnal_pattern(returns: Returns) -> Float[Array, " m"]:
    """Each interval's variance relative to the day's average, so that the pattern's mean is 1.

    It averages each interval's share of its day's RV, so that a few outliers do not decide it.
    Days with NaN, or without a move, are left out.
    """
    r = as_returns(returns)
    squares = (
        jnp.where(jnp.isnan(r).any(axis=-1, keepdims=True), 0, r).reshape(-1, r.shape[-1]) ** 2
    )
    shares = quotient(squares, squares.sum(axis=-1, keepdims=True), 0).sum(axis=0)
    return quotient(shares, shares.mean())


def rolling_spot_variance(returns: Returns, window: int) -> Intraday:
    """Variance per day, from the last `window` squared returns, carried from day to day.

    It is NaN until the window is full, and while the window holds a NaN.
    """
    r = as_returns(returns)
    window = whole_number("window", window, most=r.size)
    # Each window is the tail of one block plus the head of the next. Unlike the difference of two
    # running totals, that stays accurate in a calm spell that follows a volatile one.
    blocks = jnp.pad(r.ravel() ** 2, (0, -r.size % window)).reshape(-1, window)
    tails = jnp.pad(jax.lax.cumsum(blocks, axis=1, reverse=True)[:-1, 1:], ((1, 0), (0, 1)))
    sums = (blocks.cumsum(axis=1) + tails).ravel()[: r.size].at[: window - 1].set(jnp.nan)
    return (r.shape[-1] / window * sums).reshape(r.shape)


def exponential_spot_variance(returns: Returns, half_life: float) -> Intraday:
    """Variance per day, from past squared returns whose weight halves every `half_life` intervals.

    The weights sum to one from the first return on. A NaN return gives NaN, and has no weight.
    """
    if not isinstance(half_life, jax.Array) and not (
        isinstance(half_life, Real) and float(half_life) > 0
    ):
        raise InputError(f"half_life must be a positive number of intervals, not {half_life!r}.")
    r = as_returns(returns)
    seen = ~jnp.isnan(r)
    decay = 0.5 ** (1 / jnp.asarray(half_life, r.dtype))

    def step(sums: Array, new: Array) -> tuple[Array, Array]:
        sums = decay * sums + new
        return sums, quotient(sums[0], sums[1])

    terms = jnp.stack([jnp.where(seen, r, 0).ravel() ** 2, seen.ravel()], axis=1)
    _, means = scan(step, jnp.zeros(2, r.dtype), terms)
    return jnp.where(seen, r.shape[-1] * means.reshape(r.shape), jnp.nan)
