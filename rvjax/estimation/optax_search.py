"""The local search by an optax optimiser of the user's choice."""

from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array

from rvjax.estimation.problem import Problem, exact_point, exact_value
from rvjax.estimation.queue import Minimum
from rvjax.estimation.scoring import Point, begin, is_free, select, whitener
from rvjax.estimation.space import Space
from rvjax.models.likelihood import Route

MAX_STEPS = 10_000
_TOLERANCE = 1e-8  # on the gain that a scoring step promises
_GOOD_ENOUGH = 1e-3  # that gain at the best point, if the steps run out


def _gain(point: Point, box: Array) -> Array:
    W = whitener(point.information, jnp.abs(point.gradient), is_free(point, box))
    return jnp.sum(jnp.sum(W * point.gradient, -1) ** 2) / 2


def minimise_with(
    optimizer: Any, space: Space, route: Route, problems: Problem, starts: Array, wanted: Array
) -> Minimum:
    """As `minimise`. The optimiser sees minus the mean log-likelihood a day, in coordinates."""
    optimizer = optax.with_extra_args_support(optimizer)

    def descend(problem: Problem, start: Array, wanted: Array) -> Minimum:
        days, (low, high) = problem.bands.count.sum(), problem.box

        def loss(z: Array) -> Array:
            inside = jnp.where(z <= low, low, jnp.where(z >= high, high, z))
            return exact_value(space, route, inside, problem) / days

        def step(carry: tuple) -> tuple:
            z, state, best, _, steps = carry
            point = exact_point(space, route, z, problem)
            gradient = jnp.where(is_free(point, problem.box), point.gradient, 0) / days
            extra = {"value": point.value / days, "grad": gradient, "value_fn": loss}
            update, state = optimizer.update(gradient, state, z, **extra)
            best = select(point.value < best.value, point, best)
            more = _gain(point, problem.box) > _TOLERANCE
            return jnp.clip(z + update, low, high), state, best, more, steps + 1

        carry = (start, optimizer.init(start), begin(start).best, wanted, jnp.int32(0))
        _, _, best, _, steps = jax.lax.while_loop(lambda c: c[3] & (c[4] < MAX_STEPS), step, carry)
        converged = jnp.isfinite(best.value) & (_gain(best, problem.box) < _GOOD_ENOUGH)
        return Minimum(best.z, best.value, best.information, converged, steps)

    def one_series(series: tuple) -> Minimum:
        return jax.lax.map(lambda start: descend(series[0], *start), series[1:])

    return jax.lax.map(one_series, (problems, starts, wanted))
