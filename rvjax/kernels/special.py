"""Functions of e^(−x) whose plain formulas cancel near x = 0, in value and in derivative."""

from functools import partial
from math import factorial, perm

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array

from rvjax.kernels.arrays import standard_rules

_SERIES_BELOW = 0.1
_TERMS = 10


def decay_integrals(x: ArrayLike) -> tuple[Array, Array]:
    """(1 − e^(−x)) / x and (e^(−x) − 1 + x) / x²: e^(−xu) integrated once and twice over (0, 1)."""
    return _derivatives(0, jnp.asarray(x))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
@partial(jax.jit, static_argnums=0)
@standard_rules
def _derivatives(order: int, x: Array) -> tuple[Array, Array]:
    """Their derivatives of this order, which make a far smaller program than automatic ones."""
    small = jnp.abs(x) < _SERIES_BELOW
    near, far = jnp.where(small, x, 0), jnp.where(small, 1, x)
    once = -jnp.expm1(-far) / far
    twice = (1 - once) / far
    for k in range(1, order + 1):
        once = -((-1) ** k * jnp.exp(-far) + k * once) / far
        twice = -(once + k * twice) / far
    return (
        jnp.where(small, _series(order, 1, near), once),
        jnp.where(small, _series(order, 2, near), twice),
    )


@_derivatives.defjvp
@standard_rules
def _derivatives_jvp(order: int, primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    slopes = _derivatives(order + 1, *primals)
    return _derivatives(order, *primals), tuple(slope * tangents[0] for slope in slopes)


def _series(order: int, times: int, x: Array) -> Array:
    """That derivative of Σ (−x)^k / (k + times)!."""
    total = jnp.zeros_like(x)
    for k in reversed(range(order, order + _TERMS)):
        total = total * x + (-1) ** k * perm(k, order) / factorial(k + times)
    return total
