"""Many minimisations at once, in a fixed number of vectorised lanes.

A lane that finishes takes the next start from a queue, so a slow one holds up no other.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from rvjax.estimation.scoring import Descent, Point, advance, begin, select


class Minimum(NamedTuple):
    """Where a minimisation ended. Its value is infinite if it never ran, or had no finite value."""

    z: Any  # each field is a JAX array, or a NumPy one once it is back on the host
    value: Any
    information: Any
    converged: Any
    steps: Any


def outcome(state: Descent) -> Minimum:
    best = state.best
    return Minimum(best.z, best.value, best.information, state.converged, state.steps)


def descend(
    objective: Callable[[Array], Point], start: Array, box: Array, tolerance: float
) -> Minimum:
    """One minimisation."""

    def step(state: Descent) -> Descent:
        return advance(state, objective(state.trial), box, tolerance)

    return outcome(jax.lax.while_loop(lambda state: ~state.done, step, begin(start)))


def minimise(
    objective: Callable[[Array, Any], Point],
    problems: Any,
    starts: Float[Array, "problems starts p"],
    wanted: Bool[Array, "problems starts"],
    lanes: int,
    tolerance: float,
) -> Minimum:
    """Minimise `objective(z, problem)` within `problem.box`, from each start that is wanted."""
    shape, tasks = wanted.shape, wanted.size
    starts, wanted = starts.reshape(tasks, -1), wanted.ravel()
    order = jnp.nonzero(wanted, size=tasks + lanes, fill_value=tasks)[0].astype(jnp.int32)

    def step(state: Descent, task: Array, fresh: Array) -> Descent:
        task = jnp.minimum(task, tasks - 1)
        problem = jax.tree.map(lambda x: x[task // shape[1]], problems)
        state = select(fresh, begin(starts[task]), state)
        return advance(state, objective(state.trial, problem), problem.box, tolerance)

    def one_round(carry: tuple) -> tuple:
        states, task, fresh, taken, found = carry
        states = _over_lanes(step, states, task, fresh)
        slot = jnp.where(states.done, task, tasks)
        found = jax.tree.map(
            lambda x, new: x.at[slot].set(new, mode="drop"), found, outcome(states)
        )
        place = jnp.minimum(taken + jnp.cumsum(states.done, dtype=jnp.int32), tasks + 1)
        return states, jnp.where(states.done, order[place - 1], task), states.done, place[-1], found

    idle = jax.vmap(begin)
    carry = (idle(jnp.zeros((lanes, starts.shape[1]), starts.dtype)), order[:lanes])
    carry += (jnp.ones(lanes, bool), jnp.int32(lanes), outcome(idle(starts)))
    found = jax.lax.while_loop(lambda carry: jnp.any(carry[1] < tasks), one_round, carry)[-1]
    return jax.tree.map(lambda x: x.reshape(*shape, *x.shape[1:]), found)


def _over_lanes(function: Callable[..., Any], *args: Any) -> Any:
    """`vmap`, except that a single lane compiles to scalar code."""
    if len(args[-1]) > 1:
        return jax.vmap(function)(*args)
    return jax.tree.map(lambda x: x[None], function(*jax.tree.map(lambda x: x[0], args)))
