"""The Kalman filter's forecast of each state, from which forecasts at any horizon follow."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from rvjax.kernels import riccati
from rvjax.kernels.kalman import Schedule, each_day
from rvjax.kernels.loops import as_one_kernel, long_scan
from rvjax.kernels.parallel import decayed_sums


class Predictions(NamedTuple):
    x: Float[Array, "days states"]  # from the days before. The forecast k days later is Σ φ^k x.
    news: Float[Array, "days states"]  # the next day's x, per standard deviation of the day's error


def predicted_states(
    y: Array, phi: Array, a: Array, variance: Array, schedule: Schedule
) -> Predictions:
    run = partial(each_day, lambda _, x, day: (x, day.u, day.w), schedule=schedule)
    is_scalar = schedule == "serial" and len(phi) <= riccati.FEW_STATES
    system = y, phi, a, variance
    x, u, w = as_one_kernel(run, *system, turns=len(y)) if is_scalar else run(*system)
    return Predictions(_side_by_side(x), _side_by_side(u) * jnp.sqrt(w)[:, None])


def pushed_states(
    shock: Array, phi: Array, b: Array, schedule: Schedule
) -> Float[Array, "days states"]:
    """x on each day, where x ← φx + b × shock from x = 0."""
    if schedule != "serial":
        return decayed_sums(shock[:, None] * b, phi)

    def run(shock: Array, phi: riccati.Vector, b: riccati.Vector) -> riccati.Vector:
        def step(x: riccati.Vector, shock: Array) -> tuple[riccati.Vector, riccati.Vector]:
            return [phi[i] * x[i] + b[i] * shock for i in range(len(x))], x

        return long_scan(step, [jnp.zeros_like(block) for block in phi], shock)[1]

    system = shock, riccati.blocks(phi), riccati.blocks(b)
    return _side_by_side(as_one_kernel(run, *system, turns=len(shock)))


def _side_by_side(blocks: riccati.Vector) -> Float[Array, "days states"]:
    return jnp.stack(blocks, -1) if blocks[0].ndim == 1 else blocks[0]
