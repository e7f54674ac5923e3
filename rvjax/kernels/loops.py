"""Two ways to run a long `lax.scan`: quickly when its step is small, and in little memory."""

from collections.abc import Callable
from math import ceil
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array

Step = Callable[[Any, Array], tuple[Any, Any]]


def as_one_kernel(loop: Callable[..., Any], *args: Any) -> Any:
    """`loop(*args)`, for scans of elementwise arithmetic that close over no array.

    On a CPU, jax 0.10 runs all but the smallest loop bodies one operation at a time, which is some
    30 times slower than compiling the loop whole. These attributes ask for the whole loop.
    """
    if jax.__version_info__ >= (0, 11) or jax.default_backend() != "cpu":
        return loop(*args)
    # XLA would move a constant argument's arithmetic into the kernel, in a form that aborts it.
    result = jax.jit(loop)(*jax.lax.optimization_barrier(args))
    return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")


def lean_scan(step: Step, state: Any, y: Array, depth: int = 2) -> tuple[Any, Any]:
    """`lax.scan` over days, whose reverse-mode derivative stores depth × n^(1/depth) states.

    It recomputes the others. The days are padded with NaN, so the last state is that after a few
    more missing days.
    """
    n = y.shape[0]
    side = ceil(n ** (1 / depth))
    shape = (ceil(n / side ** (depth - 1)), *[side] * (depth - 1))
    padded = jnp.pad(y, (0, shape[0] * side ** (depth - 1) - n), constant_values=jnp.nan)

    def nested(state: Any, days: Array) -> tuple[Any, Any]:
        inner = step if days.ndim == 1 else nested
        return jax.lax.scan(jax.checkpoint(inner, prevent_cse=False), state, days)  # pyright: ignore

    state, outputs = nested(state, padded.reshape(shape))
    return state, jax.tree.map(lambda x: x.reshape(-1, *x.shape[depth:])[:n], outputs)
