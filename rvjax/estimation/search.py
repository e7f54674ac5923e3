"""The search for the best maximum: from many starts on the band likelihood, and then exactly."""

from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from rvjax.estimation.bands import layout
from rvjax.estimation.problem import Problem, band_count, band_point, exact_point
from rvjax.estimation.queue import minimise
from rvjax.estimation.scoring import rounding_of
from rvjax.estimation.space import Space
from rvjax.estimation.transforms import to_real
from rvjax.execution.programs import program
from rvjax.models.likelihood import Route

TOLERANCE = 1e-9  # on the gain in log-likelihood that a further step promises
_ROUGH_TOLERANCE = 1e-4
_DISTINCT = 2e-3  # band maxima whose values are closer than this are one
_CONTENDER = 10.0  # a band maximum this far below the best may still be the best exactly

Starts = tuple[Float[Array, "series starts p"], Bool[Array, "series starts"]]


@cache
def _design(space: Space) -> np.ndarray:
    """Starting coordinates, spread evenly over each parameter's range of starts."""
    ranges = [
        [-2.0, 1.0] if d.start is None else [to_real(x, d, np) for x in d.start]
        for d in space.declared
    ]
    low, high = np.array(ranges).T
    shapes = np.flatnonzero(space.units == 0)
    count = min((7 if "kappa4" in space.names else 4) * max(len(shapes), 1) ** 2, 96)
    # A Latin hypercube. The legacy generator's stream is frozen, so fits are reproducible.
    random = np.random.RandomState(0)
    strata = np.array([random.permutation(count) for _ in ranges]).T
    return low + (high - low) * (strata + 0.5) / count


def starts_for(space: Space, problem: Problem) -> Float[Array, "starts p"]:
    """The design, and for a model without jumps also starts with ξ far above the mean.

    RV's error variance is then near 2ξ²/m, so the best fit may buy it with a large ξ, and excuse
    the wrong mean with a factor that has a large variance and hardly moves.
    """
    design = jnp.asarray(_design(space), problem.box.dtype)
    if "kappa4" in space.names:
        return design
    count = problem.bands.count
    high = jnp.arange(len(count)) >= 3 * len(count) // 4
    error_variance = jnp.sum(problem.data * high) / jnp.maximum(jnp.sum(count * high), 1)
    log_xi = jnp.log(jnp.maximum(problem.m * error_variance / 2, 2)) / 2
    far = design[: len(design) // 4].at[:, 0].set(log_xi)
    if {"omega2_1", "lam_1"} <= set(space.names):
        variance, rate = space.names.index("omega2_1"), space.names.index("lam_1")
        log_variance = 2 * log_xi - jnp.log(problem.typical[variance])
        far = far.at[:, variance].set(log_variance).at[:, rate].set(jnp.log(0.02) - log_variance)
    return jnp.concatenate([design, far])


def contender_count(space: Space) -> int:
    return 2 + len(space.names) // 2


def _problems(space: Space, data: Array, days: Array, m: Array, *rest: Array) -> Problem:
    return Problem(data, m, jax.vmap(partial(layout, number=band_count(space)))(days), *rest)


@program(static=3)
def explore(space: Space, length: int, lanes: int, power: Array, *about: Array) -> Starts:
    """The distinct maxima of each series' band likelihood, and which are worth refining.

    `about` is each series' days, m, typical sizes and box, and whether it is wanted at all.
    """
    problems, wanted = _problems(space, power, *about[:-1]), about[-1]
    starts = jax.vmap(partial(starts_for, space))(problems)
    starts = jnp.clip(starts, problems.box[:, :1], problems.box[:, 1:])
    every = jnp.broadcast_to(wanted[:, None], starts.shape[:2])
    lanes = min(every.size, lanes)
    objective = partial(band_point, space, length)
    found = minimise(objective, problems, starts, every, lanes, _ROUGH_TOLERANCE)

    def contenders(z: Array, value: Array) -> tuple[Array, Array]:
        chosen, values, floor = [], [], -jnp.inf
        for _ in range(contender_count(space)):
            remaining = jnp.where(value > floor, value, jnp.inf)
            chosen.append(z[jnp.argmin(remaining)])
            values.append(remaining.min())
            floor = values[-1] + jnp.maximum(_DISTINCT, rounding_of(values[-1]))
        return jnp.stack(chosen), jnp.stack(values) < values[0] + _CONTENDER

    return jax.vmap(contenders)(found.z, found.value)


@program(static=4)
def refine(space: Space, route: Route, lanes: int, optimizer: Any, y: Array, *about: Any) -> tuple:
    """The maximum of the exact likelihood from each start, as the fields of a `Minimum`.

    `about` is as in `explore`, but ends with the user's start and whether there is one, and then
    the result of `explore`, or None.
    """
    problems = _problems(space, y, *about[:-2])
    sources = filter(None, ([x[:, None] for x in about[-2]], about[-1]))
    starts, wanted = (jnp.concatenate(x, axis=1) for x in zip(*sources, strict=True))
    if optimizer is not None:
        from rvjax.estimation.optax_search import minimise_with

        return tuple(minimise_with(optimizer, space, route, problems, starts, wanted))
    objective = partial(exact_point, space, route)
    return tuple(minimise(objective, problems, starts, wanted, lanes, TOLERANCE))
