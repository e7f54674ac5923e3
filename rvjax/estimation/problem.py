"""One series as the optimiser sees it, and the two objectives that it minimises."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from rvjax.estimation.bands import Bands, band_objective, band_variances
from rvjax.estimation.scoring import Point
from rvjax.estimation.space import Space
from rvjax.models.likelihood import Route, total


class Problem(NamedTuple):
    """RV with mean 1, as its days or as its power in bands, with what a search needs to know."""

    data: Float[Array, " length"]
    m: Float[Array, ""]
    bands: Bands
    typical: Float[Array, " p"]
    box: Float[Array, "2 p"]  # the lowest and highest coordinates: equal for a fixed parameter


def band_count(space: Space) -> int:
    return 32 if len(space.names) <= 4 else 64


def band_point(space: Space, length: int, z: Array, problem: Problem) -> Point:
    """Minus the band likelihood, for a problem whose data is its power."""

    def moments_at(z: Array) -> tuple[Array, Array]:
        return band_variances(space.model_at(z, problem.typical), problem.m, problem.bands, length)

    return Point(z, *band_objective(moments_at, z, problem.bands.count, problem.data))


def exact_value(space: Space, route: Route, z: Array, problem: Problem) -> Array:
    """Minus the log-likelihood, for a problem whose data is its days."""
    return -total(space.model_at(z, problem.typical), problem.data, problem.m, route)


def exact_point(space: Space, route: Route, z: Array, problem: Problem) -> Point:
    value, gradient = jax.value_and_grad(exact_value, 2)(space, route, z, problem)
    no_data = problem._replace(data=jnp.zeros_like(problem.bands.count))
    return Point(z, value, gradient, band_point(space, len(problem.data), z, no_data).information)
