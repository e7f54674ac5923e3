"""The Kalman filter for AR(1) states that a known input pushes, seen through a changing error."""

from typing import NamedTuple

import jax
from jaxtyping import Array, Float

from rvjax.kernels import riccati
from rvjax.kernels.loops import as_one_kernel


class Filtered(NamedTuple):
    """For each day: the forecast error and its variance, and x and S from the days before it."""

    e: Array
    f: Array
    x: riccati.Vector
    S: riccati.Symmetric


def pushed_filter(
    y: Float[Array, " days"],
    error_variance: Float[Array, " days"],
    shock: Float[Array, " days"],
    phi: Float[Array, " states"],
    variances: Float[Array, " states"],
    push: Float[Array, " states"],
    keep_states: bool,
) -> Filtered:
    """y is the sum of a few states and an error. A day's shock moves the next states by `push`."""

    def run(days: tuple, phi: list, a: list, push: list) -> tuple:
        def step(state: tuple, today: tuple) -> tuple[tuple, tuple]:
            (x, S), (y, gamma0, shock) = state, today
            day = riccati.observe(phi, a, gamma0, x, S, y)
            moved, grown = riccati.advance(phi, x, S, day)
            moved = [moved[j] + push[j] * shock for j in range(len(phi))]
            return (moved, grown), (day.e, day.f, *(state if keep_states else ([], [])))

        return jax.lax.scan(step, riccati.start(phi), days)[1]

    days = y, variances.sum() + error_variance, shock
    return Filtered(*as_one_kernel(run, days, list(phi), list(phi * variances), list(push)))
