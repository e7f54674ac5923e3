"""The checks and small array steps that the measures share."""

from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from rvjax.errors import InputError

Returns = Float[ArrayLike, "*days m"]
Intraday = Float[Array, "*days m"]
Daily = Float[Array, "*days"]


def as_floats(values: Any) -> Array:
    values = jnp.asarray(values if isinstance(values, jax.Array) else np.asarray(values))
    return values if jnp.issubdtype(values.dtype, jnp.floating) else values.astype(float)


def as_returns(returns: Any, least: int = 1) -> Intraday:
    """The returns as a floating array, with at least `least` of them on the last axis."""
    returns = as_floats(returns)
    if returns.ndim == 0 or returns.shape[-1] < least:
        raise InputError(
            f"This measure needs at least {least} returns a day on the last axis, and the array's "
            f"shape is {returns.shape}. Give an array of shape (days, m)."
        )
    return returns


def check_level(level: Any) -> None:
    if not isinstance(level, jax.Array) and not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")


def neighbours(values: Intraday, width: int) -> list[Intraday]:
    """`width` shifted views: item j holds the j-th member of every run of that many values."""
    runs = values.shape[-1] - width + 1
    return [values[..., j : j + runs] for j in range(width)]


def path_of(returns: Intraday) -> Array:
    """Log prices relative to the open: m + 1 of them, starting at 0."""
    return jnp.concatenate([jnp.zeros_like(returns[..., :1]), returns.cumsum(axis=-1)], axis=-1)


def quotient(top: Array, bottom: Array, otherwise: float = jnp.nan) -> Array:
    """top / bottom, or `otherwise` where bottom is 0, with no NaN in the others' gradients."""
    return jnp.where(bottom == 0, otherwise, top / jnp.where(bottom == 0, 1, bottom))
