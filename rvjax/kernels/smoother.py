"""Linear estimates of a signal inside the series, from the Kalman filter and a backward pass."""

from collections.abc import Callable
from functools import partial
from operator import mul
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from rvjax.kernels import riccati
from rvjax.kernels.arrays import as_floats, compiled
from rvjax.kernels.kalman import as_arrays
from rvjax.kernels.loops import as_one_kernel, long_scan
from rvjax.kernels.riccati import Vector, outer


class States(NamedTuple):
    """Estimates from the days before, from those and the day itself, and from all days."""

    predicted: Float[Array, " days"]
    predicted_mse: Float[Array, " days"]
    filtered: Float[Array, " days"]
    filtered_mse: Float[Array, " days"]
    smoothed: Float[Array, " days"]
    smoothed_mse: Float[Array, " days"]

    def moved(self, scale: ArrayLike, shift: ArrayLike) -> "States":
        """The estimates of scale × signal + shift."""
        return States(*(x * scale**2 if i % 2 else x * scale + shift for i, x in enumerate(self)))


class Signal(NamedTuple):
    """What to estimate, by its covariances with the series."""

    states: Float[Array, " states"]  # 1 for each state through which earlier days predict it
    variance: Float[Array, "*days"]
    with_today: Float[Array, "*days"]
    with_tomorrow: Float[Array, " states"]  # each state's part


def kalman_smoother(
    y: ArrayLike,
    phi: ArrayLike,
    a: ArrayLike,
    variance: ArrayLike,
    signal: ArrayLike,
    signal_variance: ArrayLike,
    *,
    leave_one_out: bool = False,
) -> States:
    """Estimates of a signal with mean zero, which is uncorrelated with the rest of the series.

    Args:
        y, phi, a, variance: As in `kalman_filter`.
        signal: 1 for each state that belongs to the signal, and 0 for the others.
        signal_variance: The variance of the signal: one value, or one for each day.
        leave_one_out: Smooth each day from all the other days, without its own observation.
    """
    y, phi, a, variance = as_arrays(y, phi, a, variance)
    c, var = (as_floats(x).astype(y.dtype) for x in (signal, signal_variance))
    c = jnp.broadcast_to(c, a.shape)
    return smooth_signal(y, phi, a, variance, Signal(c, var, var, c * a), bool(leave_one_out))


@compiled
def smooth_signal(
    y: Array, phi: Array, a: Array, gamma0: Array, signal: Signal, leave_one_out: bool
) -> States:
    scale, c = jax.lax.stop_gradient(jnp.sqrt(gamma0.max())), signal.states
    y, (a, gamma0, signal) = y / scale, jax.tree.map(lambda x: x / scale**2, (a, gamma0, signal))
    inputs = jnp.broadcast_arrays(y, gamma0, signal.variance, signal.with_today)
    system = _System(*map(riccati.blocks, (phi, a, c, signal.with_tomorrow)))

    def run(loop: Callable[..., Any], days: Any) -> Any:
        if len(phi) > riccati.FEW_STATES:
            return loop(system, days)
        return as_one_kernel(loop, system, days, turns=len(y))

    (predicted, P, filtered, F), days = run(_forward, inputs)
    gain, mse_gain = run(partial(_backward, leave_one_out), days)
    return States(predicted, P, filtered, F, filtered + gain, F - mse_gain).moved(scale, 0)


class _System(NamedTuple):
    phi: Vector
    a: Vector
    c: Vector  # the signal's states
    with_tomorrow: Vector


def _dot(p: Vector, q: Vector) -> Array:
    return riccati.total(map(mul, p, q))


def _times(S: riccati.Symmetric, vector: Vector) -> Vector:
    return [_dot(riccati.row(S, i), vector) for i in range(len(S))]


def _forward(system: _System, inputs: tuple) -> tuple[tuple, tuple]:
    """Each day's predicted and filtered estimates, and what the backward pass needs of it."""
    phi, a, c, with_tomorrow = system
    J = range(len(phi))

    def step(state: tuple, today: tuple) -> tuple[tuple, tuple]:
        (x, S), (y, gamma0, var, cov) = state, today
        e, _, w, u, S1 = day = riccati.observe(phi, a, gamma0, x, S, y)
        Sc, k = _times(S, c), [u[i] * w for i in J]
        predicted, P, g = _dot(c, x), var - _dot(c, Sc), cov - _dot(c, S1)
        h = [with_tomorrow[i] - phi[i] * Sc[i] - k[i] * g for i in J]
        estimates = (predicted, P, predicted + g * e * w, P - g * g * w)
        return riccati.advance(phi, x, S, day), (estimates, (e, w, k, g, h))

    return long_scan(step, riccati.start(phi), inputs)[1]


def _backward(leave_one_out: bool, system: _System, days: tuple) -> tuple[Array, Array]:
    """What the later days add to each filtered estimate, and take from its mean square error."""
    phi, J = system.phi, range(len(system.phi))

    def step(state: tuple, today: tuple) -> tuple[tuple, tuple]:
        (r, N), (e, w, k, g, h) = state, today
        Nk = _times(N, k)
        surprise, precision = e * w - _dot(k, r), w + _dot(k, Nk)
        gain, mse_gain = _dot(h, r), _dot(h, _times(N, h))
        if leave_one_out:  # take out what the day's own observation added to the other days'
            weight = g * w - _dot(h, Nk)
            share = weight / jnp.where(w > 0, precision, 1)
            gain, mse_gain = gain - share * surprise, mse_gain - share * weight
        # r ← 1e/f + L'r and N ← 11'/f + L'NL, with L = diag(φ) − k1'
        pull = [phi[i] * Nk[i] for i in J]
        down = [x[:, None] if x.ndim else x for x in pull]
        N = [
            [outer(phi[i], phi[j]) * N[i][j] - down[i] - pull[j] + precision for j in J[: i + 1]]
            for i in J
        ]
        return ([phi[i] * r[i] + surprise for i in J], N), (gain, mse_gain)

    return long_scan(step, riccati.start(phi), days, reverse=True)[1]
