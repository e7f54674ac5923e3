"""The two loops that the schemes share."""

from typing import Any

import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jaxtyping import Array


@custom_vmap
def anywhere(flags: Array) -> Array:
    """Whether any flag is set, in any member of a batch.

    As a loop's condition it spares `vmap` a copy of the whole state at each turn. The loop's body
    must leave finished members as they are.
    """
    return jnp.any(flags)


@anywhere.def_vmap
def _anywhere_in_batch(size: int, batched: Any, flags: Array) -> tuple[Array, bool]:
    return anywhere(flags), False


def autoregression(start: Array, decay: Array, inputs: Array) -> tuple[Array, Array]:
    """Run x ← e^(−decay) x + input along the first axis. Gives the last x, and each x before."""
    loss = jnp.expm1(-decay)
    return lax.scan(lambda x, given: (x + (loss * x + given), x), start, inputs)
