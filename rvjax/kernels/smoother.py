"""Linear estimates of a signal inside the series, from the Kalman filter and a backward pass."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from rvjax.kernels import riccati
from rvjax.kernels.arrays import as_floats, compiled
from rvjax.kernels.kalman import as_arrays
from rvjax.kernels.loops import long_scan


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

    def forward(state: tuple, today: tuple) -> tuple[tuple, tuple]:
        (x, S), (y, gamma0, var, cov) = state, today
        day = riccati.observe([phi], [a], gamma0, x, S, y)
        e, _, w, [u], [S1] = day
        Sc = (S[0][0] * c).sum(-1)
        predicted, P, g = (c * x[0]).sum(), var - (c * Sc).sum(), cov - (c * S1).sum()
        h = signal.with_tomorrow - phi * Sc - u * g * w
        estimates = (predicted, P, predicted + g * e * w, P - g * g * w)
        return riccati.advance([phi], x, S, day), (estimates, (e, w, u * w, g, h))

    def backward(state: tuple, today: tuple) -> tuple[tuple, tuple]:
        (r, N), (e, w, k, g, h) = state, today
        Nk = (N * k).sum(-1)
        surprise, precision = e * w - (k * r).sum(), w + (k * Nk).sum()
        gain, mse_gain = (h * r).sum(), (h[:, None] * N * h).sum()
        if leave_one_out:  # take out what the day's own observation added to the other days'
            weight = g * w - (h * Nk).sum()
            share = weight / jnp.where(w > 0, precision, 1)
            gain, mse_gain = gain - share * surprise, mse_gain - share * weight
        # r ← 1e/f + L'r and N ← 11'/f + L'NL, with L = diag(φ) − k1'
        N = phi[:, None] * N * phi - (phi * Nk)[:, None] - phi * Nk + precision
        return (phi * r + surprise, N), (gain, mse_gain)

    [zeros], [[square_zeros]] = first = riccati.start([phi])
    inputs = jnp.broadcast_arrays(y, gamma0, signal.variance, signal.with_today)
    (predicted, P, filtered, F), days = long_scan(forward, first, inputs)[1]
    gain, mse_gain = long_scan(backward, (zeros, square_zeros), days, reverse=True)[1]
    return States(predicted, P, filtered, F, filtered + gain, F - mse_gain).moved(scale, 0)
