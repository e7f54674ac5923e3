"""The local maximum of the quasi-likelihood as a pure, differentiable function of the data."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from rvjax.estimation.bands import layout
from rvjax.estimation.problem import Problem, band_count, exact_point, exact_value
from rvjax.estimation.queue import descend
from rvjax.estimation.search import TOLERANCE
from rvjax.estimation.space import Space
from rvjax.models.likelihood import Route, checked, route_for, unless_gaps
from rvjax.models.model import Model


class Estimate(NamedTuple):
    """The model at a local maximum, its log-likelihood, and whether the search converged."""

    model: Model
    loglik: Float[Array, ""]
    converged: Bool[Array, ""]


def estimate(start: Model, rv: ArrayLike, m: int, *, method: str = "auto") -> Estimate:
    """Climb from `start` to a local maximum of `loglik`.

    Derivatives by `rv` follow from the implicit function theorem, and are 0 for a parameter on its
    bound. RV alone does not identify the noise variance, so that keeps its starting value.
    """
    start, y, m = checked(start, rv, m)
    return _estimate(start, y, m, route_for(start, rv, method))


@jax.jit(static_argnums=3)
def _estimate(start: Model, rv: Array, m: int, route: Route) -> Estimate:
    space, days = Space.of(start), jnp.sum(~jnp.isnan(rv)).astype(rv.dtype)
    mean = jax.lax.stop_gradient(jnp.nanmean(rv))
    y, intervals = rv / mean, jnp.asarray(m, rv.dtype)
    typical = space.typical(jax.lax.stop_gradient(jnp.nanstd(y)), intervals)
    size = typical * mean ** space.units.astype(rv.dtype)
    first = space.coordinates(jnp.stack(jax.tree.leaves(start)) / size)
    held = jnp.array([name == "noise_var" for name in space.names])
    box = jnp.where(held, first, space.box().astype(rv.dtype))
    problem = Problem(y, intervals, layout(days, band_count(space)), typical, box)

    frozen = jax.lax.stop_gradient(problem)
    first = jax.lax.stop_gradient(jnp.clip(first, *box))
    found = descend(lambda z: exact_point(space, route, z, frozen), first, frozen.box, TOLERANCE)

    def condition(z: Array) -> Array:
        slope = jax.grad(exact_value, 2)(space, route, z, problem)
        on_bound = jnp.where(found.z >= box[1], z - box[1], z - box[0])
        return jnp.where((found.z > box[0]) & (found.z < box[1]), slope, on_bound)

    def solve_linear(linear: Callable[[Array], Array], right: Array, /) -> Array:
        return jnp.linalg.solve(jax.jacfwd(linear)(right), right)

    z = jax.lax.custom_root(condition, found.z, lambda _, z: z, solve_linear)
    loglik = -exact_value(space, route, z, problem) - days * jnp.log(mean)
    values = jnp.where(held, jnp.stack(jax.tree.leaves(start)), space.values(z, size))
    usable = jnp.where(jnp.isfinite(found.value), unless_gaps(rv, route), jnp.nan)
    return Estimate(space.model(values * usable), loglik * usable, found.converged & (usable == 1))
