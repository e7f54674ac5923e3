"""The optimiser's one loop: many minimisations at once, in a batch of fixed size under `vmap`.

A place in that batch is called a lane, as in SIMD. When its minimisation ends, it takes the next
start from a queue, so a slow one holds up no other.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from rvjax.kernels.loops import over_rows, while_loop
from rvjax.optimise.points import Minimum, Point, Stepper, select


class Starts(NamedTuple):
    """The same number of starts for each problem, of which only some are wanted."""

    z: Float[Array, "problems starts p"]
    wanted: Bool[Array, "problems starts"]

    @classmethod
    def one_each(cls, z: Float[Array, "problems p"], wanted: Bool[Array, " problems"]) -> "Starts":
        return cls(z[:, None], wanted[:, None])

    def join(self, others: "Starts") -> "Starts":
        return jax.tree.map(lambda *parts: jnp.concatenate(parts, axis=1), self, others)

    def padded(self, count: int) -> "Starts":
        """With unwanted starts, up to this many for each problem."""
        more = (0, 0), (0, count - self.wanted.shape[1])
        return Starts(jnp.pad(self.z, (*more, (0, 0))), jnp.pad(self.wanted, more))


class _Lanes(NamedTuple):
    """A task is one start of one problem. The number of tasks stands for no task."""

    states: Any
    task: Int[Array, " lanes"]
    fresh: Bool[Array, " lanes"]  # whether the lane has just taken its task
    taken: Int[Array, ""]  # how many tasks have left the queue
    found: Minimum  # by task


def minimise(
    function: Callable[[Array, Any], Point],
    problems: Any,
    starts: Starts,
    stepper: Stepper,
    lanes: int,
) -> Minimum:
    """Minimise `function(z, problem)` within `problem.box`, from each start that is wanted."""
    shape, tasks = starts.wanted.shape, starts.wanted.size
    z, lanes = starts.z.reshape(tasks, -1), min(lanes, tasks)
    [queue] = jnp.nonzero(starts.wanted.ravel(), size=tasks + lanes, fill_value=tasks)
    queue = queue.astype(jnp.int32)

    def step(state: Any, task: Array, fresh: Array) -> Any:
        task = jnp.minimum(task, tasks - 1)
        problem = jax.tree.map(lambda x: x[task // shape[1]], problems)
        state = select(fresh, stepper.begin(z[task]), state)
        return stepper.advance(state, lambda z: function(z, problem), problem)

    def one_round(now: _Lanes) -> _Lanes:
        states = over_rows(step, now.states, now.task, now.fresh)
        slot = jnp.where(states.done, now.task, tasks)
        ended = _minimum(states.best, states.converged)
        found = jax.tree.map(lambda x, new: x.at[slot].set(new, mode="drop"), now.found, ended)
        place = jnp.minimum(now.taken + jnp.cumsum(states.done, dtype=jnp.int32), tasks + 1)
        task = jnp.where(states.done, queue[place - 1], now.task)
        return _Lanes(states, task, states.done, place[-1], found)

    first = _Lanes(
        states=jax.vmap(stepper.begin)(z[:lanes]),
        task=queue[:lanes],
        fresh=jnp.ones(lanes, bool),
        taken=jnp.int32(lanes),
        found=_minimum(jax.vmap(Point.nowhere)(z), jnp.zeros(tasks, bool)),
    )
    found = while_loop(lambda now: jnp.any(now.task < tasks), one_round, first).found
    return jax.tree.map(lambda x: x.reshape(*shape, *x.shape[1:]), found)


def _minimum(best: Point, converged: Array) -> Minimum:
    return Minimum(best.z, best.value, best.information, converged)


def lowest(found: Minimum) -> Array:
    """The place of one problem's best minimum. One that has converged wins a near tie.

    Among minima that are equal but for rounding, the first wins whatever the unit of the data.
    """
    value = jnp.where(found.converged, found.value, found.value + 0.01)
    return jnp.argmax(value <= value.min() + 1e-6)
