"""The Kalman log-likelihood as one number, with its gradient from one backward pass.

The backward pass is the filter's adjoint, written out: it is several times faster than automatic
differentiation of the scan. It is plain JAX, so Hessians come from differentiating it in turn.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from rvjax.kernels import riccati
from rvjax.kernels.innovations import LOG_2PI
from rvjax.kernels.kalman import filter_errors
from rvjax.kernels.loops import as_one_kernel
from rvjax.kernels.riccati import row, total

_TINY = 2.0**-50


def kalman_loglik(
    y: Array, mean: Array, phi: Array, a: Array, variance: Array, gaps: bool | None
) -> Array:
    """The sum of `kalman_filter(y - mean, ...).loglik`."""
    if len(phi) > riccati.FEW_STATES:
        return filter_errors(y - mean, phi, a, variance, gaps).loglik.sum()
    unit = jax.lax.stop_gradient(variance**-0.5)
    return _loglik(y, unit, mean * unit, list(phi), list(a * unit**2), variance * unit**2)


def _forward(y: Array, unit: Array, mean: Array, phi: list, a: list, gamma0: Array) -> tuple:
    """The log-likelihood of y, whose multiple by `unit` the other arguments describe; the states.

    A logarithm a day would cost more than the rest of the step. So the variances are multiplied,
    with a count of the factors of _TINY that were taken out to avoid underflow. The squared
    errors are summed less their expected value, which keeps that sum small and accurate.
    """

    def step(state: tuple, y: Array) -> tuple[tuple, tuple]:
        x, S, product, shifts, squares, days = state
        day = riccati.observe(phi, a, gamma0, x, S, y * unit - mean)
        seen = ~jnp.isnan(y)
        product *= jnp.where(seen, jnp.where(day.f > 0, day.f, jnp.nan), 1)
        low = product < _TINY
        sums = (jnp.where(low, product / _TINY, product), shifts + low)
        sums += (squares + (day.e * day.w * day.e - seen), days + seen)
        return (*riccati.advance(phi, x, S, day), *sums), (x, S)

    zero = jnp.zeros_like(gamma0)
    last, states = jax.lax.scan(step, (*riccati.start(phi), zero + 1, zero, zero, zero), y)
    _, _, product, shifts, squares, days = last
    log_det = jnp.log(product) + shifts * jnp.log(_TINY) + days * (1 + LOG_2PI - 2 * jnp.log(unit))
    return -0.5 * (log_det + squares), states


def _backward(
    states: tuple, y: Array, unit: Array, mean: Array, phi: list, a: list, gamma0: Array
) -> tuple:
    """The gradient by mean, φ, a and γ(0), and by each day's error. d_v is the derivative by v."""
    J = range(len(phi))

    def step(carry: tuple, today: tuple) -> tuple[tuple, Array]:
        (d_x, d_S), (d_mean, d_phi, d_a, d_gamma0) = carry
        (x, S), y = today
        e, _, w, u, S1 = riccati.observe(phi, a, gamma0, x, S, y * unit - mean)
        pull = [total(d * u[j] for j, d in enumerate(row(d_S, i))) * w for i in J]
        push, ew = total(d_x[i] * u[i] for i in J) * w, e * w
        d_u = [d_x[i] * ew + 2 * pull[i] for i in J]
        d_e = push - ew
        d_f = ew * (0.5 * ew - push) - w * (0.5 + total(pull[i] * u[i] for i in J))
        d_S1 = [-phi[i] * d_u[i] - d_f for i in J]
        via_S = [total(row(d_S, i)[j] * row(S, i)[j] * phi[j] for j in J) for i in J]
        d_phi = [d_phi[i] + d_x[i] * x[i] + 2 * via_S[i] - d_u[i] * S1[i] for i in J]
        sums = (d_mean - d_e, d_phi, [d_a[i] + d_u[i] for i in J], d_gamma0 + d_f)
        d_x = [phi[i] * d_x[i] - d_e for i in J]
        d_S = [
            [phi[i] * phi[j] * d_S[i][j] + 0.5 * (d_S1[i] + d_S1[j]) for j in J[: i + 1]] for i in J
        ]
        return ((d_x, d_S), sums), d_e

    zeros = jax.tree.map(jnp.zeros_like, (mean, phi, a, gamma0))
    (_, gradient), d_e = jax.lax.scan(step, (riccati.start(phi), zeros), (states, y), reverse=True)
    return gradient, d_e


@jax.custom_jvp
def _loglik(*system: Any) -> Array:
    return as_one_kernel(lambda *system: _forward(*system)[0], *system)


def _loglik_jvp(system: tuple, tangents: tuple) -> tuple[Array, Array]:
    by_data = not isinstance(tangents[0], SymbolicZero)

    def both_passes(*system: Any) -> tuple[Array, list[Array]]:
        value, states = _forward(*system)
        gradient, d_e = _backward(states, *system)
        return value, jax.tree.leaves((gradient, d_e if by_data else None))

    value, gradient = as_one_kernel(both_passes, *system)
    steps = jax.tree.leaves((tangents[2:], tangents[0] * system[1] if by_data else None))
    pairs = zip(gradient, steps, strict=True)
    change = sum(jnp.sum(g * step) for g, step in pairs if not isinstance(step, SymbolicZero))
    return value, change + jnp.zeros_like(value)


_loglik.defjvp(_loglik_jvp, symbolic_zeros=True)
