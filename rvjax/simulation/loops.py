"""The loop that the schemes share."""

import jax.numpy as jnp
from jaxtyping import Array

from rvjax.kernels.loops import long_scan


def autoregression(start: Array, decay: Array, inputs: Array) -> tuple[Array, Array]:
    """Run x ← e^(−decay) x + input along the first axis. Gives the last x, and each x before."""
    loss = jnp.expm1(-decay)
    return long_scan(lambda x, given: (x + (loss * x + given), x), start, inputs)
