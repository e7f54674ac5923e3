"""JAX's loops and branches, in forms that are quick, lean, and at home under any transformation."""

from collections.abc import Callable
from math import ceil
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jax.experimental.xla_metadata import set_xla_metadata
from jax.sharding import get_abstract_mesh
from jaxtyping import Array

from rvjax.kernels.hardware import on_cpu

State = TypeVar("State")
Step = Callable[[Any, Any], tuple[Any, Any]]
_UNROLLED = 16


def scan(
    step: Step, state: Any, inputs: Any, *, reverse: bool = False, unroll: int = 1
) -> tuple[Any, Any]:
    """`lax.scan`, whose first state may be a constant under `shard_map`."""
    state = _varying(state, lambda: step(state, jax.tree.map(lambda x: x[0], inputs))[0])
    return lax.scan(step, state, inputs, reverse=reverse, unroll=unroll)


def long_scan(step: Step, state: Any, inputs: Any, *, reverse: bool = False) -> tuple[Any, Any]:
    """`scan` for many small steps. An accelerator launches each turn, so it takes many a turn."""
    return scan(step, state, inputs, reverse=reverse, unroll=1 if on_cpu() else _UNROLLED)


def while_loop(more: Callable[[State], Any], step: Callable[[State], State], state: State) -> State:
    """`lax.while_loop`, whose first state may be a constant under `shard_map`."""
    return lax.while_loop(more, step, _varying(state, lambda: (step(state), more(state))))


def cond(condition: Array, yes: Callable[[], State], no: Callable[[], State]) -> State:
    """`lax.cond`, of whose branches one may be a constant under `shard_map`."""
    return lax.cond(condition, lambda: _varying(yes(), no), lambda: _varying(no(), yes))


def _varying(state: State, other: Callable[[], Any]) -> State:
    """The state, typed as differing between the shards between which any part of `other()` does."""
    if not get_abstract_mesh().manual_axes:
        return state

    def axes_of(x: Any) -> frozenset:
        return jax.typeof(x).manual_axis_type.varying

    axes = frozenset().union(*map(axes_of, jax.tree.leaves((state, other()))))
    return jax.tree.map(lambda x: lax.pcast(x, tuple(axes - axes_of(x)), to="varying"), state)


@custom_vmap
def largest(values: Array) -> Array:
    """The largest value in any member of a batch. Under `vmap` it is one value for all."""
    return jnp.max(values)


@largest.def_vmap
def _largest_in_batch(size: int, batched: Any, values: Array) -> tuple[Array, bool]:
    return largest(values), False


def anywhere(flags: Array) -> Array:
    """Whether any flag is set, in any member of a batch.

    As a branch's condition it spares `vmap` the other branch, and as a loop's a copy of the whole
    state at each turn. The loop's body must leave finished members as they are.
    """
    return largest(flags)


def as_one_kernel(loop: Callable[..., Any], *args: Any, turns: int) -> Any:
    """`loop(*args)`, for scans of elementwise arithmetic that close over no array.

    On a CPU, jax 0.10 runs all but the smallest loop bodies one operation at a time, which is some
    30 times slower than compiling the loop whole. These attributes ask for the whole loop.

    The loop must hold no reduction and no matrix product: XLA hands large ones to a library that
    such a kernel cannot call, and aborts. Batching and forward derivatives add none, and the
    transposes in a reverse derivative do not inherit the attributes. It also aborts on a loop of
    one turn, which is no loop by then.
    """
    if jax.__version_info__ >= (0, 11) or turns == 1 or not on_cpu():
        return loop(*args)

    def with_samples(*args: Any) -> tuple[Any, Any]:
        result = loop(*args)
        return result, jax.tree.map(lambda x: x[(0,) * x.ndim], result)

    # XLA would move a constant argument's arithmetic into the kernel, in a form that aborts it.
    result = jax.jit(with_samples)(*lax.optimization_barrier(args))
    marked: Any = set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")
    # It also fails on a kernel whose only output is large, so each output keeps a second alive.
    return jax.tree.map(lambda *pair: lax.optimization_barrier(pair)[0], *marked)


def lean_scan(step: Step, state: Any, inputs: Any, depth: int = 2) -> tuple[Any, Any]:
    """`scan` over days, whose reverse-mode derivative stores depth × n^(1/depth) states.

    It recomputes the others. The days are padded with copies of the last, whose outputs are
    dropped, so the last state is that after a few more days.
    """
    n = len(jax.tree.leaves(inputs)[0])
    side = ceil(n ** (1 / depth))
    shape = (ceil(n / side ** (depth - 1)), *[side] * (depth - 1))
    padding = (0, shape[0] * side ** (depth - 1) - n)
    blocks = jax.tree.map(lambda x: jnp.pad(x, padding, mode="edge").reshape(shape), inputs)

    def nested(state: Any, days: Any) -> tuple[Any, Any]:
        loop, inner = (long_scan, step) if jax.tree.leaves(days)[0].ndim == 1 else (scan, nested)
        return loop(jax.checkpoint(inner, prevent_cse=False), state, days)  # pyright: ignore

    state, outputs = nested(state, blocks)
    return state, jax.tree.map(lambda x: x.reshape(-1, *x.shape[depth:])[:n], outputs)


def over_rows(function: Callable[..., Any], *args: Any) -> Any:
    """`vmap`, except that a single row compiles to scalar code."""
    if len(jax.tree.leaves(args)[0]) > 1:
        return jax.vmap(function)(*args)
    return jax.tree.map(lambda x: x[None], function(*jax.tree.map(lambda x: x[0], args)))


def in_blocks(function: Callable[..., Any], width: int, wanted: Array, *args: Any) -> Any:
    """A function of rows, on `width` of them at a time. A block with none wanted gives zeros."""
    rows = len(wanted)
    if rows <= width:
        return function(*args)
    jitted = jax.jit(function)  # so that it is traced once

    def blocks(x: Array) -> Array:
        padding = [(0, -rows % width), *[(0, 0)] * (x.ndim - 1)]
        return jnp.pad(x, padding, mode="edge").reshape(-1, width, *x.shape[1:])

    def step(_: None, inputs: tuple[Array, tuple]) -> tuple[None, Any]:
        wanted, block = inputs
        zeros = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), jitted.eval_shape(*block))
        return None, cond(anywhere(wanted), lambda: jitted(*block), lambda: zeros)

    _, results = scan(step, None, jax.tree.map(blocks, (wanted, args)))
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:rows], results)
