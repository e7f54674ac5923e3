"""Functions of e^(−x) whose plain formulas cancel near x = 0, in value and in derivative."""

from math import factorial

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array

_SERIES_BELOW = 0.1
_SERIES = [(-1) ** k / factorial(k + 2) for k in range(10)]


@jax.jit
def decay_integrals(x: ArrayLike) -> tuple[Array, Array]:
    """(1 − e^(−x)) / x and (e^(−x) − 1 + x) / x²: e^(−xu) integrated once and twice over (0, 1)."""
    x = jnp.asarray(x)
    small = jnp.abs(x) < _SERIES_BELOW
    near, far = jnp.where(small, x, 0), jnp.where(small, 1, x)
    series = _SERIES[-1]
    for coefficient in _SERIES[-2::-1]:
        series = coefficient + near * series
    once = -jnp.expm1(-far) / far
    return jnp.where(small, 1 - near * series, once), jnp.where(small, series, (1 - once) / far)
